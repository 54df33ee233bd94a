"""Coordinates in which a posterior is nearly normal. They change no answer."""
