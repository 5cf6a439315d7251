"""How a result is shown: as data, text, LaTeX, figures and HTML."""
