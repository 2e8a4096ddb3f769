"""The paper's model. `decomposition.py` has its loop; the searches find schedules, and the master proves the bound."""
