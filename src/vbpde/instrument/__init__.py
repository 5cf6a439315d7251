"""What can be wrong with measurements and with an equation, and how it reaches the weak form."""
