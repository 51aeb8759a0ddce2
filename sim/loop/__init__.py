"""The closed loop: run to the incident, ask an optimiser, check its plan, replay it and measure the loss."""
