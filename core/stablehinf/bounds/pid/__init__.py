"""A proved lower bound on the cost of every PI or PID, by branch and bound on the gains."""
