"""One flight: the loop, and what joins it to flight computers and to a run folder."""
