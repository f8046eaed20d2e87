"""Beat detection in the ECG. Durations here are an adult's; other hearts are mapped on by scaling time."""
