"""Whether the estimates of riders lost can be trusted on a line, and why they are off."""
