"""What every executable does around its work: arguments, signals, and failures in one line."""
