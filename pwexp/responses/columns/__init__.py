"""What each row of a standard table holds: its question, answer and participant, and what is wrong with them."""
