"""Reading the feedback topic once, for all the jobs that wait for answers."""
