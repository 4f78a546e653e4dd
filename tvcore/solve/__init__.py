"""From an observation and settings to a `Plan`, and from that to a `Result`."""
