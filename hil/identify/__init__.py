"""Fitting a wheel's constants to a log: table → naming → log → stretches → fit."""
