"""Decoding version 1 of the .tvz, which is no longer written. It must give the same bits for good."""
