"""The declaration of a model.

In discrete time the problem is

    max  sum_t (1 + delta)^-t payoff(x_t, u_t, t),   x_{t+1} = dynamics(x_t, u_t, t),

and in continuous time

    max  integral e^(-delta t) payoff(x, u, t) dt,   dx/dt = dynamics(x, u, t),

subject to the bounds and constraints at every time.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

from pyomo.core import ConcreteModel, Param, Reals, Var
from pyomo.core.expr import EqualityExpression, InequalityExpression, RangedExpression
from pyomo.core.expr.visitor import identify_variables

from bioecon_solvers import UnsupportedError, term_text, trace

from ._errors import ModelError, unknown_name
from ._symbols import Expression, Fleet, Symbol, Value, checked_value, finite_number

_RESERVED = ("t", "time", "payoff")
_RESERVED_PREFIXES = ("shadow_", "initial_", "_")


class Model:
    """A stock equation and a payoff.

    Parameters
    ----------
    name
        Shown in results and errors.
    time
        ``"discrete"`` or ``"continuous"``.
    discount_rate
        The default of the parameter ``delta``.
    period
        What one unit of time is called, in summaries and on axes.
    doc
        A description, shown with the model and its results.
    """

    def __init__(
        self,
        name: str,
        *,
        time: str = "discrete",
        discount_rate: float,
        period: str = "year",
        doc: str = "",
    ) -> None:
        if time not in ("discrete", "continuous"):
            raise unknown_name("kind of time", time, ("discrete", "continuous"), name)
        self.name, self.time, self.period, self.doc = str(name), time, period, doc
        self._block = ConcreteModel(name=self.name)
        self._parameters: dict[str, Symbol] = {}
        self._states: dict[str, Symbol] = {}
        self._controls: dict[str, Symbol] = {}
        self._outputs: dict[str, Symbol] = {}
        self._constraints: dict[str, Expression] = {}
        self._dynamics: dict[str, Expression] = {}
        self._fleets: dict[str, Fleet] = {}
        self._presets: dict[str, dict[str, Value]] = {}
        self._payoff: Expression = None
        self._salvage: Expression = None
        self._sense = 1
        self._revision = 0
        self.t: Expression = self._component("t", Param(mutable=True, initialize=0, within=Reals))
        self.delta = self.parameter("delta", discount_rate, lower=0, doc="discount rate")

    @property
    def params(self) -> dict[str, Value]:
        """The default value of every parameter."""
        return {name: symbol.value for name, symbol in self._parameters.items()}

    @property
    def presets(self) -> dict[str, dict[str, Value]]:
        """The named parameter sets, each fit to pass as ``params``."""
        return {name: dict(values) for name, values in self._presets.items()}

    def __getitem__(self, name: str) -> Expression:
        """The symbol of that name, with which to extend a loaded model."""
        symbols = self._symbols()
        if name not in symbols:
            raise unknown_name("symbol", name, symbols, self.name)
        return symbols[name].expression

    def parameter(
        self,
        name: str,
        value: float | Iterable[float],
        *,
        lower: float | None = None,
        upper: float | None = None,
        unit: str = "",
        doc: str = "",
    ) -> Expression:
        """Declare a constant, or a series by period whose last value holds on."""
        self._check_name(name)
        lower, upper = (self._bound(name, bound) for bound in (lower, upper))
        if not all(isinstance(bound, float | None) for bound in (lower, upper)):
            raise ModelError(f"{self.name}: the bounds of parameter {name!r} must be numbers.")
        symbol = Symbol(name, None, None, lower, upper, unit, doc)
        checked = checked_value(value, symbol, self.name)
        first = checked[0] if isinstance(checked, tuple) else checked
        component = self._component(name, Param(mutable=True, initialize=first, within=Reals))
        self._parameters[name] = replace(symbol, expression=component, value=checked)
        return component

    def state(
        self,
        name: str,
        initial: Expression,
        *,
        lower: Expression = None,
        upper: Expression = None,
        unit: str = "",
        doc: str = "",
    ) -> Expression:
        """Declare a stock. Its initial value and bounds may be expressions of parameters."""
        initial = self._of_parameters(initial, f"the initial value of {name!r}")
        return self._variable(self._states, name, initial, lower, upper, unit, doc)

    def control(
        self,
        name: str,
        *,
        lower: Expression = None,
        upper: Expression = None,
        unit: str = "",
        doc: str = "",
    ) -> Expression:
        """Declare a decision. Its bounds may be expressions of parameters."""
        return self._variable(self._controls, name, None, lower, upper, unit, doc)

    def output(self, name: str, expr: Expression, *, unit: str = "", doc: str = "") -> Expression:
        """Report a quantity in every result, and return it for further use."""
        self._check_name(name)
        expr = self._own(expr, f"output {name!r}")
        self._outputs[name] = Symbol(name, expr, unit=unit, doc=doc)
        return expr

    def constraint(self, name: str, relation: Expression) -> None:
        """Require a ``<=``, ``>=`` or ``==`` to hold at every time."""
        self._check_name(name, identifier=False)
        if not isinstance(relation, EqualityExpression | InequalityExpression | RangedExpression):
            raise ModelError(
                f"{self.name}: constraint {name!r} must be a <=, >= or == between expressions "
                f"of the model, not {relation}."
            )
        for side in relation.args:
            self._own(side, f"constraint {name!r}")
        if not list(identify_variables(relation)):
            raise ModelError(f"{self.name}: constraint {name!r} has no state or control in it.")
        self._constraints[name] = relation

    def dynamics(self, state: Expression, expr: Expression) -> None:
        """Give next period's value of `state`, or its rate of change in continuous time."""
        name = self._name_of(state, self._states, "dynamics() takes a state")
        if name in self._dynamics:
            raise ModelError(f"{self.name}: state {name!r} already has dynamics.")
        self._dynamics[name] = self._own(expr, f"the dynamics of {name!r}")

    def maximize(self, expr: Expression) -> None:
        """Set one period's payoff, undiscounted."""
        self._objective(expr, 1)

    def minimize(self, expr: Expression) -> None:
        """Set one period's cost, undiscounted. Values and shadow prices are then costs too."""
        self._objective(expr, -1)

    def salvage(self, expr: Expression) -> None:
        """Value the closing states of a finite horizon, undiscounted."""
        if self._salvage is not None:
            raise ModelError(f"{self.name}: the salvage value is already set.")
        expr = self._own(expr, "the salvage value")
        if used := self._controls_in(expr):
            raise ModelError(
                f"{self.name}: the salvage value uses control {used[0]!r}. "
                "It may use states and parameters only."
            )
        self._salvage = expr

    def fleet(
        self,
        name: str,
        control: Expression,
        *,
        catch: Expression,
        profit: Expression,
        effort: Expression = None,
        entry: str = "average",
    ) -> None:
        """Declare a fleet, for open access, taxes and regimes.

        Parameters
        ----------
        control
            The control that the fleet sets. Fleets act in the order of their controls.
        catch, profit
            Its landings, and its revenue less its cost.
        effort
            What an effort tax is levied on; the control itself by default.
        entry
            ``"average"``: boats enter until profit is zero. ``"marginal"``: the fleet fishes
            until the last unit caught earns nothing, as in a season that runs the stock down.
        """
        if name in self._fleets:
            raise ModelError(f"{self.name}: fleet {name!r} is already declared.")
        if entry not in ("average", "marginal"):
            raise unknown_name("entry rule", entry, ("average", "marginal"), self.name)
        control_name = self._name_of(control, self._controls, "fleet() takes a control")
        if any(fleet.control == control_name for fleet in self._fleets.values()):
            raise ModelError(f"{self.name}: control {control_name!r} already has a fleet.")
        catch, profit, effort = (
            self._own(part, f"fleet {name!r}")
            for part in (catch, profit, control if effort is None else effort)
        )
        self._fleets[name] = Fleet(name, control_name, catch, profit, effort, entry)

    def preset(self, name: str, params: Mapping[str, float | Iterable[float]]) -> None:
        """Name a set of parameter values."""
        self._presets[name] = self._checked_params(params)

    def __repr__(self) -> str:
        states, controls = ", ".join(self._states), ", ".join(self._controls)
        return f"<Model {self.name!r}: {self.time} time, states {states}; controls {controls}>"

    def _repr_html_(self) -> str:
        from ._display import model_html

        return model_html(self)

    def _symbols(self) -> dict[str, Symbol]:
        return {**self._parameters, **self._states, **self._controls, **self._outputs}

    def _checked_params(self, params: Mapping[str, Any]) -> dict[str, Value]:
        for name in params:
            if name not in self._parameters:
                raise unknown_name("parameter", name, self._parameters, self.name)
        return {n: checked_value(v, self._parameters[n], self.name) for n, v in params.items()}

    def _require_complete(self) -> None:
        if not self._states:
            raise ModelError(f"{self.name}: there is no state. Declare one with model.state().")
        for name in self._states:
            if name not in self._dynamics:
                raise ModelError(
                    f"{self.name}: state {name!r} has no dynamics. Add model.dynamics({name}, ...)."
                )
        if self._payoff is None:
            raise ModelError(f"{self.name}: there is no payoff. Add model.maximize(...).")

    def _controls_in(self, expr: Expression) -> list[str]:
        used = {id(variable) for variable in identify_variables(expr)}
        return [name for name, symbol in self._controls.items() if id(symbol.expression) in used]

    def _objective(self, expr: Expression, sense: int) -> None:
        if self._payoff is not None:
            raise ModelError(f"{self.name}: the payoff is already set. Give it once, as one sum.")
        self._payoff, self._sense = self._own(expr, "the payoff"), sense

    def _variable(
        self,
        group: dict[str, Symbol],
        name: str,
        initial: Expression,
        lower: Expression,
        upper: Expression,
        unit: str,
        doc: str,
    ) -> Expression:
        self._check_name(name)
        lower, upper = self._bound(name, lower), self._bound(name, upper)
        component = self._component(name, Var())
        group[name] = Symbol(name, component, initial, lower, upper, unit, doc)
        return component

    def _component(self, name: str, component: Any) -> Any:
        self._revision += 1
        self._block.add_component(pyomo_name(self._block, name), component)
        return component

    def _check_name(self, name: str, *, identifier: bool = True) -> None:
        if not isinstance(name, str) or not name or (identifier and not name.isidentifier()):
            raise ModelError(f"{self.name}: {name!r} is not a name. Use letters, digits and _.")
        if name in _RESERVED or name.startswith(_RESERVED_PREFIXES):
            raise ModelError(f"{self.name}: the name {name!r} is reserved. Choose another.")
        if name in self._symbols() or name in self._constraints:
            hint = " It is the discount rate, model.delta." if name == "delta" else ""
            raise ModelError(f"{self.name}: the name {name!r} is already in use.{hint}")

    def _name_of(self, component: Expression, group: dict[str, Symbol], rule: str) -> str:
        self._own(component, rule.split()[0])
        for name, symbol in group.items():
            if symbol.expression is component:
                return name
        raise ModelError(f"{self.name}: {rule} first, not {component}.")

    def _bound(self, name: str, bound: Expression) -> Expression:
        if bound is None or (isinstance(bound, Real) and abs(bound) == float("inf")):
            return None
        return self._of_parameters(bound, f"a bound of {name!r}")

    def _of_parameters(self, expr: Expression, what: str) -> Expression:
        expr = self._own(expr, what)
        if list(identify_variables(expr)):
            raise ModelError(
                f"{self.name}: {what} may use parameters only. "
                "A limit that moves with a state or control is a model.constraint()."
            )
        return expr

    def _own(self, expr: Expression, what: str) -> Expression:
        """`expr`, once it is known to be a number or an expression of this model alone."""
        self._revision += 1
        if not hasattr(expr, "is_numeric_type"):
            return finite_number(expr, f"{self.name}: {what}")
        if not expr.is_numeric_type():
            raise ModelError(f"{self.name}: {what} must be a quantity, not the relation {expr}.")
        if not expr.is_expression_type() and expr.is_constant():
            return finite_number(expr(), f"{self.name}: {what}")
        try:
            _, variables, data, _ = trace([expr])
        except UnsupportedError as error:
            raise ModelError(f"{self.name}: in {what}, {error}") from None
        for leaf in (*variables, *data):
            if not hasattr(leaf, "model"):
                raise ModelError(
                    f"{self.name}: {what} uses {term_text(leaf)}, which is neither a number nor a "
                    "symbol of the model. Leave it out; a symbol's unit is given with unit=."
                )
            if (owner := leaf.model()) is not self._block:
                other = "another model" if owner is None else f"another model, {owner.local_name}"
                raise ModelError(
                    f"{self.name}: {what} uses {leaf.name!r}, a symbol of {other}. "
                    "Declare it in this one."
                )
        return expr


def pyomo_name(block: ConcreteModel, name: str) -> str:
    """`name`, with underscores added until it hides nothing that the Pyomo block has."""
    while hasattr(block, name):
        name += "_"
    return name
