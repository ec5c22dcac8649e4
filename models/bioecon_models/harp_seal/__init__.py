"""Northwest Atlantic harp seal, hunted as pups and adults (Conrad and Bjørndal 1989)."""
