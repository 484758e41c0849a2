"""What a 95 % interval means throughout."""

Z95 = 1.96  # standard deviations in each half of the interval
