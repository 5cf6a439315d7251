"""What proposes values and laws for a movie."""
