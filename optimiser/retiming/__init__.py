"""The model that `mincut` and `cpsat` share: the times a trip may take, the rules between trips, and the riders lost."""
