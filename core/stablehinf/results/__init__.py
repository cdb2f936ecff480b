"""The answers, and their JSON form."""
