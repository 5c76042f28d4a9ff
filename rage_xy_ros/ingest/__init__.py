"""Stage one: from messages to frames of samples on one clock."""
