"""Laws as a scientist states them: formulas, their notation, and what each statement means."""
