"""What a study varies, and the cases that follow from it."""
