"""The gains that estimate the state and the loads, and cancel the loads."""
