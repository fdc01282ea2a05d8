"""A simulated greenhouse, devices that speak the real wire protocols, replay and the demo."""
