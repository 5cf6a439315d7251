"""The limits that set a verdict, however the laws were scored."""

# The law's own error, as a share. Up to the first it is no more than a solver's or an instrument's.
# Above the second, the law does not describe the data.
EXACT, APPROXIMATE = 0.01, 0.3
RIVAL = 1 / 20  # an equation is a rival if its odds against the leading one are better than this
PROBABLE = 0.9  # the probability that an equation needs to be identified
