"""What is known about exports, as data: a file for each kind, and the words that guessing uses."""
