"""Private: the contract that every kind of system meets, and what all kinds share."""
