"""What each kind of folder has on its page."""
