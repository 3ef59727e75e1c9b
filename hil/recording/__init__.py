"""Recordings: MCAP files of JSON messages. docs/recordings.md gives the format."""
