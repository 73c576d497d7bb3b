"""Which of the columns that could hold a quantity does: the values vote with the name."""
