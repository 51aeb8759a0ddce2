"""The model that `mincut` and `cpsat` share: a trip's possible times, the rules between trips, and the riders lost."""
