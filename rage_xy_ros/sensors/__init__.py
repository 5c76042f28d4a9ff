"""From messages to typed samples on one clock."""
