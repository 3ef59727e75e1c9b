"""Fitting a body's inertia and offset to a recording: readings → windows → excitation → solver → verdict."""
