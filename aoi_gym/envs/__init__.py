"""Gymnasium and PettingZoo environments over the one simulator."""
