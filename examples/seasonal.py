"""Which months should a fishery open, when growth peaks in summer and prices in winter?"""

from math import pi

import bioecon as be

model = be.Model("seasonal", discount_rate=1.06 ** (1 / 12) - 1, period="month")
season = be.cos(2 * pi * model.t / 12)
growth = model.parameter("r", 0.06) * (1 - 0.8 * season)
price = model.output("price", 1 + model.parameter("premium", 0.3) * season)
X = model.state("X", initial=60, lower=0, unit="kt")
h = model.control("h", lower=0, unit="kt")
model.dynamics(X, X + growth * X * (1 - X / 100) - h)
model.maximize(price * h - 0.03 * h**2)

path = be.solve(model, 120)
year = path.frame.loc[108:119].rename(lambda month: month % 12 + 1).rename_axis("month")
print(year.round(2))
print("Closed in months", *year.index[year.h == 0])
path.plot("seasonal.png")
