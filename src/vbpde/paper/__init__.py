"""The method of More, Tripura, Nayek and Chakraborty (2023), a file for each of its steps."""
