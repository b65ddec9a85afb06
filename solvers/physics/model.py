"""The physics as a value: variables, properties and terms, which users can add to."""

import builtins
import copy
import hashlib
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from ...model import units
from ...model.errors import InputError, quoted, suggestion
from ...model.reading.base import FINITE, Quantity
from ...model.reading.extensions import AddedIsotherm, AddedProperty, Extensions, checked_name
from ...model.schema.grain import Grain, Layer
from ...model.schema.variables import variable_name
from ..tracing.expressions import Expression
from ..tracing.symbols import Recording
from .bulk import gases, mould, spoilage
from .bulk import radiation as radiation_in_bulk
from .controllers import listing
from .kernel import heat, moisture, radiation, rewetting
from .terms import Part, Term
from .user_terms import RecordedTerm, UserTerm, blamed, line_of, one_number
from .variable import Home, Variable, user_variable

# Each of these files declares variables and terms. Their order is that of the unknowns and of the columns.
_MODULES = heat, moisture, spoilage, radiation, radiation_in_bulk, rewetting, mould, gases
_BUILT_IN = [item for module in _MODULES for item in vars(module).values()]
VARIABLES = tuple(dict.fromkeys(item for item in _BUILT_IN if isinstance(item, Variable)))
TERMS = tuple(item for item in _BUILT_IN if isinstance(item, Term))

type Decorator[F] = Callable[[F], F]


@dataclass(frozen=True, eq=False)
class Physics(Extensions):
    """A `Model` as it was when a run began. A case carries it."""

    variables: tuple[Variable, ...] = VARIABLES
    terms: tuple[Term, ...] = TERMS
    user_terms: tuple[RecordedTerm, ...] = ()
    model: "Model | None" = field(default=None, repr=False)

    @property
    def removed(self) -> list[Term]:
        return [term for term in TERMS if term not in self.terms]


@contextmanager
def _refusing(key: str) -> Iterator[None]:
    try:
        yield
    except ValueError as problem:
        raise InputError(str(problem), key=key) from None


class Model:
    """The built-in physics, to which a script can add. Changing one model changes no other.

    Pass it as `model=` to `load`, `run` or any study. A term is a function of `at`, the state at one point of a kernel,
    in SI units, °C and kg of water per kg of dry matter.

    >>> model = grainfem.Model()
    >>> @model.source("temperature")
    ... def pulse(at):
    ...     return np.where(at.time < 30, 2e6, 0.0)
    >>> "pulse" in model.terms
    True
    """

    def __init__(self) -> None:
        self._terms = {term.name: term for term in TERMS}
        self._user_terms: list[UserTerm] = []
        self._variables: dict[str, Variable] = {}
        self._properties: dict[str, AddedProperty] = {}
        self._isotherms: dict[str, Callable[..., Any]] = {}
        self._controllers: dict[str, Callable[..., Any]] = {}

    @builtins.property
    def terms(self) -> dict[str, str]:
        """By name, each term that can be removed or replaced, with its part and its variable.

        >>> grainfem.Model().terms["conduction"]
        'flux of temperature'
        """
        built_in = (term for term in self._terms.values() if term.part not in (Part.STORED, Part.CAPACITY))
        terms: list[Term | UserTerm] = [*built_in, *self._user_terms]
        return {term.name: f"{term.part.value} of {term.field}" for term in terms}

    def variable(
        self,
        name: str,
        *,
        initial: float = 0.0,
        unit: str = "",
        lives: Home = "inside",
        scale: float | None = None,
        outside: float = 0.0,
        target: float | None = None,
    ) -> None:
        """Add a variable s, with ∂s/∂t + ∇·flux = source. Terms read it as `at.NAME`, and formulas by its name.

        Args:
            name: It also names the columns, as in mean_NAME.
            initial: Its value at the start, in its own unit.
            unit: A label for answers and plots, such as "mg/kg".
            lives: "inside" if it differs from point to point, or "whole" if each kernel has one value, whose
                sources go by the kernel's mean state. A gas lives in the "air" of a bed, which carries it.
            scale: How much it changes in a run, roughly. By default that is estimated from its sources.
            outside: A gas's value in the air outside the bed.
            target: A value that all the grain is to reach. The time at which it has is an answer.

        >>> model = grainfem.Model()
        >>> model.variable("vitamin", initial=1)
        >>> @model.source("vitamin")
        ... def decay(at):
        ...     return -1e-4 * np.exp(0.08 * (at.temperature - 60)) * at.vitamin
        """
        with _refusing("model.variable"):
            self._check_free(variable_name(name))
            if lives not in ("inside", "whole", "air"):
                homes = '"inside" the kernel, on the "whole" of it or in the "air" of a bed'
                raise ValueError(f"a variable lives {homes}, not {quoted(lives)}")
            if outside and lives != "air":
                raise ValueError('a value outside is for a variable with lives="air"')
            if target is not None and (lives == "inside" or target == initial):
                raise ValueError('a target is for a variable with lives="whole" or "air", and must not be its start')
            if callable(initial):
                raise ValueError("a variable starts at one number everywhere, so initial cannot be a function")
            number = Quantity(units.NUMBER, FINITE)
            small = None if scale is None else 1e-3 * Quantity(units.NUMBER)(float(scale))
            self._variables[name] = user_variable(
                name, number(float(initial)), units.checked_label(unit), lives, small, number(float(outside)),
                None if target is None else number(float(target)),
            )  # fmt: skip

    def property(self, name: str, *, unit: str = "", default: float | str | None = None) -> None:
        """Add a key to [grain] and its layers. A case may give it as a value, a formula or a table, and fit it.

        Args:
            name: The key. Terms read it as `at["NAME"]`.
            unit: That of a bare number, and that in which terms get it, such as "J/kg". A case may use any other.
            default: Its value where a case gives none. Without one, a case must give it.

        >>> grainfem.Model().property("heat_of_reaction", unit="J/kg", default="12 kJ/kg")
        """
        with _refusing("model.property"):
            self._check_free(checked_name(name))
            if name in Grain.model_fields or name in Layer.model_fields:
                raise ValueError(f"{quoted(name)} is a key of [grain] already, and a term can read it as it is")
            quantity = Quantity(units.kind_with_unit(name.replace("_", " "), unit), FINITE)
            self._properties[name] = AddedProperty(quantity, None if default is None else quantity(default))

    def _check_free(self, name: str) -> None:
        if name.lower() in map(str.lower, (*self._variables, *self._properties)):
            raise ValueError(f"{quoted(name)} is defined twice")

    def source[F: Callable[..., Any]](
        self, variable: str, *, replaces: str | None = None, name: str | None = None
    ) -> Decorator[F]:
        """A decorator that adds a source inside the kernel.

        Args:
            variable: "temperature" for W/m³, "moisture" for kg/(m³ s), or one of your own for its unit per second.
            replaces: The name of a term to remove.
            name: For messages. By default it is the function's.

        >>> @grainfem.Model().source("temperature")
        ... def microwaves(at):
        ...     return 5e5 * at.moisture * np.exp(-2 * (1 - at.r))
        """
        return self._adding(variable, Part.SOURCE, replaces, name)

    def flux[F: Callable[..., Any]](
        self, variable: str, *, replaces: str | None = None, name: str | None = None
    ) -> Decorator[F]:
        """A decorator that adds a flux, which is a sum of coefficients times gradients.

        Args:
            variable: "temperature" for W/m², "moisture" for kg/(m² s), or one of your own for its unit times m/s.
            replaces: The name of a term to remove.
            name: For messages. By default it is the function's.

        >>> @grainfem.Model().flux("moisture", replaces="diffusion")
        ... def capillary_flow(at):
        ...     return -at.dry_density * 1e-10 * np.exp(4 * at.moisture) * at.gradient("moisture")
        """
        return self._adding(variable, Part.FLUX, replaces, name)

    def inflow[F: Callable[..., Any]](
        self, variable: str, *, replaces: str | None = None, name: str | None = None
    ) -> Decorator[F]:
        """A decorator that adds a flow into the kernel through its surface.

        If it reads `at.air`, the air of a bed loses what the kernel gains. Otherwise it comes from outside.

        Args:
            variable: "temperature" for W/m², "moisture" for kg/(m² s), or one of your own for its unit times m/s.
            replaces: The name of a term to remove.
            name: For messages. By default it is the function's.

        >>> @grainfem.Model().inflow("temperature")
        ... def lamp(at):
        ...     return 400.0 - 2.0 * at.temperature
        """
        return self._adding(variable, Part.INFLOW, replaces, name)

    def _adding[F: Callable[..., Any]](
        self, variable: str, part: Part, replaces: str | None, name: str | None
    ) -> Decorator[F]:
        if not isinstance(variable, str):
            raise InputError(f'needs the name of a variable, as in @model.{part.value}("temperature")', key="model")

        def add(function: F) -> F:
            term = UserTerm(name or getattr(function, "__name__", part.value), variable, part, function)
            if replaces is not None:
                self.remove(replaces)
            twins = [other for other in self._user_terms if (other.name, other.field) == (term.name, term.field)]
            if term.name != "<lambda>" and any(other.part is part for other in twins):
                problem = f'is in the model already; pass replaces="{term.name}" to change it, or name= to add another'
                raise InputError(problem, *line_of(function), f"the term {term.name}")
            self._user_terms.append(term)
            return function

        return add

    def remove(self, name: str) -> None:
        """Take a term out.

        Args:
            name: One of those in `terms`. If a term of your own has the name of a built-in one, yours goes first.

        >>> model = grainfem.Model()
        >>> model.remove("heat_carried_by_water")
        """
        if name not in self.terms:
            raise InputError(f"there is no term {quoted(name)}; {suggestion(str(name), self.terms)}", key="model")
        others = [term for term in self._user_terms if term.name != name]
        if len(others) == len(self._user_terms):
            del self._terms[name]
        self._user_terms = others

    def isotherm[F: Callable[..., Any]](self, function: F) -> F:
        """A decorator that adds an isotherm, which a case picks with isotherm = { model = "NAME" }.

        Args:
            function: Gives the water activity, from 0 to 1, from the temperature in °C and the moisture in kg/kg.
                Any further parameters are constants, which the case gives beside the name and can fit.

        >>> @grainfem.Model().isotherm
        ... def smith(temperature, moisture, a=0.05, b=0.09):
        ...     return 1 - np.exp((a - moisture) / b)
        """
        if not inspect.isfunction(function):
            raise InputError("takes a function; write @model.isotherm with no brackets", key="model.isotherm")
        self._isotherms[function.__name__] = function
        return function

    def controller[F: Callable[..., Any]](self, function: F) -> F:
        """A decorator that adds a rule for a bed's fan, which a case picks with function = "NAME" under [control].

        Args:
            function: Says from the sensors whether the fan is to run. It is plain Python, and must keep nothing
                between calls. docs/control.md lists what the sensors have, in seconds, °C and kg/kg.

        >>> @grainfem.Model().controller
        ... def when_cooler(sensors):
        ...     gap = sensors.probe("middle") - sensors.outside()
        ...     return gap > (2 if sensors.is_running else 5)
        """
        if not inspect.isfunction(function):
            raise InputError("takes a function; write @model.controller with no brackets", key="model.controller")
        self._controllers[function.__name__] = function
        return function


def physics_of(model: Model) -> Physics:
    """Calls each of the user's functions once, with the constants that it reads now."""
    if not isinstance(model, Model):
        raise InputError(f"must be a grainfem.Model, not {quoted(model)}", key="model")
    user_terms = tuple(term.recorded() for term in model._user_terms)
    isotherms = {name: _recorded_isotherm(function) for name, function in model._isotherms.items()}
    content: list[Any] = [
        [term.name for term in TERMS if term.name not in model._terms],
        [(item.name, item.initial, item.unit, item.small, item.is_uniform) for item in model._variables.values()],
        [(term.declared.field, term.declared.part, term.gradients, term.expression.listing()) for term in user_terms],
        [(name, added.constants, traced) for name, (added, traced) in isotherms.items()],
        model._properties,
    ]
    # Only where there are any, so that a model without them keeps its fingerprint, and its checkpoints.
    further = (item for item in model._variables.values() if item.lives == "air" or item.goals)
    content += [(item.name, item.lives, item.outside, item.goals) for item in further]
    content += [(name, listing(function)) for name, function in model._controllers.items()]
    fingerprint = hashlib.sha256(repr(content).encode()).hexdigest() if any(content) else ""
    snapshot = copy.copy(model)
    vars(snapshot).update({name: copy.copy(value) for name, value in vars(model).items()})
    return Physics(
        properties=snapshot._properties,
        isotherms={name: added for name, (added, _) in isotherms.items()},
        controllers=snapshot._controllers,
        variable_units={name: variable.unit for name, variable in model._variables.items()},
        fingerprint=fingerprint,
        variables=(*VARIABLES, *model._variables.values()),
        terms=tuple(model._terms.values()),
        user_terms=user_terms,
        model=snapshot,
    )


def _recorded_isotherm(function: Callable[..., Any]) -> tuple[AddedIsotherm, list[Any]]:
    recording, parameters = Recording(), list(inspect.signature(function).parameters.values())[2:]
    constants = {item.name: None if item.default is item.empty else item.default for item in parameters}
    state, inputs = (recording.input(), recording.input()), {name: recording.input() for name in constants}
    with blamed(line_of(function), f"the isotherm {function.__name__}"):
        expression = Expression({"1": state[0], "2": state[1], **inputs}, [one_number(function(*state, **inputs))])

    def activity(temperature: Any, moisture: Any, /, **given: float) -> Any:
        return expression({"1": temperature, "2": moisture, **given})[0]

    return AddedIsotherm(activity, constants), expression.listing()
