"""Who pays and who is paid, day-ahead and in real time."""
