"""One module per command. Each defines `command`, and only parses, calls the API and prints."""
