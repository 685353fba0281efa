"""What is wrong with a deployment, and how to mend it: for `doctor`, and for a worker's log."""
