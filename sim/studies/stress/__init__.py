"""Which policy holds up over many incidents, days and kinds of rider."""
