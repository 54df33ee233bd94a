"""Plans and answers for a maintenance log, in which each part has its own age and repairs go on."""
