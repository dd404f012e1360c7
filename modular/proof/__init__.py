"""Goals, rounds and escalation for one function."""
