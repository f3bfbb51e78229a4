"""Turn a model, with its parameters set, into a program and columns of constant amounts."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from patankar.ecosystem.compile.program import AREA, AT, BEYOND, DRAFT, THICKNESS, Program, Term
from patankar.ecosystem.declarations import Declarations
from patankar.ecosystem.records import (
    DAY,
    FLOOR_DEPTH,
    Amount,
    Integral,
    Process,
    Tracer,
    Where,
    parameters_of,
    value_of,
    varies,
)
from patankar.ecosystem.stoichiometry import Column, content_of
from patankar.ecosystem.varying import Slot, slots_of, split

#: The forcing that stands for the depth of light, where a case gives that as a field.
ATTENUATION_DEPTH = "light.attenuation_depth"
#: The term for the optical thickness of a cell.
DIMMING = "the dimming"
# Laws of amounts may lose a few digits. Conservation does not rest on this: see `varying`.
_BALANCED = 1e-9


class Light(NamedTuple):
    par_fraction: float  #: of the shortwave
    attenuation: float  #: m-1, of clear water
    layer_mean: bool = False  #: whether par is the mean over a cell, or the value at its centre


class Check(NamedTuple):
    """The words for a term that is negative or not finite."""

    subject: str
    shown: str  #: the term whose value is quoted
    arguments: tuple[str, ...]
    advice: str


class Lowering:
    """``rates`` names the term of each of the ``columns``, in amounts a second.

    ``arrivals`` gives, for each column that delivers what was spread, the one that took it.
    ``speeds`` names the term of each speed that is a law, in m d-1.
    """

    def __init__(
        self, model: Declarations, parameters: Mapping[str, float], light: Light, open_floor: bool
    ) -> None:
        self._model, self._parameters = model, parameters
        signed = [name for name, tracer in model._tracers.items() if tracer.signed]
        count = len(model._tracers)
        sediment = any(t.sediment and not t.reservoir for t in model._tracers.values())
        self.program = program = Program(count + len(signed), sediment, numbers=dict(parameters))
        self.columns: list[Column] = []
        self.rates: list[str] = []
        self.arrivals: dict[int, int] = {}
        self.checks: dict[str, Check] = {}
        program.forcings = {name: forcing.surface for name, forcing in model._forcings.items()}
        for k, (name, tracer) in enumerate(model._tracers.items()):
            stored = f"the share of {name}" if tracer.reservoir else name
            program.tracers[stored] = (k, count + signed.index(name)) if tracer.signed else (k,)
            if tracer.reservoir:
                # Inside a step, a stock that is running out may dip under zero.
                self._total(f"the sum of {name}", "{0} * {1}", stored, AREA)
                self._add(name, "max({0}, 0.0)", f"the sum of {name}")
        self._surroundings(light)
        for law in model._laws.values():
            if isinstance(law, Integral):
                self._integral(law)
            else:
                program.terms[law.name] = Term(law.function, law.arguments, law.where)
        for process in model._processes:
            self._process(process)
        self.speeds = {
            name: self._amount(f"the sinking of {name}", tracer.sinking, "water")
            for name, tracer in model._tracers.items()
            if varies(tracer.sinking, parameters)
        }
        for name in self.speeds if open_floor else ():
            self._open_floor(model._tracers[name])

    def _add(self, name: str, formula: str, *arguments: str, where: Where = "water") -> str:
        self.program.terms[name] = Term(formula, arguments, where)
        return name

    def _number(self, name: str, value: float) -> str:
        """Keep a value out of the source, so that a change of it compiles nothing."""
        self.program.numbers[name] = value
        return name

    def _total(self, name: str, formula: str, *arguments: str) -> None:
        self.program.totals[self._number(name, 0.0)] = self._add(
            f"{name} here", formula, *arguments
        )

    def _amount(self, name: str, amount: Amount, where: Where) -> str:
        formula = amount if callable(amount) else "{0}"
        self.program.terms[name] = Term(formula, parameters_of(amount), where)
        return name

    def _surroundings(self, light: Light) -> None:
        model, terms = self._model, self.program.terms
        terms["the water above"] = Term("{0}", (THICKNESS,), down="above")
        self._add("depth", "{0} + {1}", DRAFT, "the water above")
        if FLOOR_DEPTH not in model._names():
            terms["the water"] = Term("{0}", (THICKNESS,), down="column")
            self._add(FLOOR_DEPTH, "{0} + {1}", DRAFT, "the water")
        if ATTENUATION_DEPTH in model._forcings:
            clear = self._add("the attenuation", "1.0 / {0}", ATTENUATION_DEPTH)
        else:
            clear = self._number("the attenuation", light.attenuation)
        shading = model._shading or self._number("no shading", 0.0)
        dimming = self._add(DIMMING, "{0} * ({1} + {2})", THICKNESS, clear, shading)
        terms["the shade"] = Term("{0}", (dimming,), down="above")
        share = self._number("the share of light", light.par_fraction)
        if light.layer_mean:
            mean = "exp({3} / 2 - {2}) * (-np.expm1(-{3}) / {3} if {3} else 1.0)"
            self._add("par", "{0} * {1} * " + mean, share, "shortwave", "the shade", dimming)
        else:
            self._add("par", "{0} * {1} * exp(-{2})", share, "shortwave", "the shade")
        self._add("per area", f"{{0}} * {1 / DAY}", AREA)
        self._add("per volume", "{0} * {1}", THICKNESS, "per area")

    def _per_area(self, name: str, where: Where) -> str:
        if where != "water":
            return self._add(f"{name} per area", "{0} if {1} else 0.0", name, AT[where])
        return self._add(f"{name} per area", "{0} * {1}", name, THICKNESS)

    def _integral(self, law: Integral) -> None:
        inner = f"the integrand of {law.name}"
        self.program.terms[inner] = Term(law.function, law.arguments, law.source)
        per_area = self._per_area(inner, law.source)
        if law.over == "ocean":
            self._total(law.name, "{0} * {1}", per_area, AREA)
            return
        if law.over == "above" and law.source != "water":
            # The surface is wholly above the centre of every cell, and the floor wholly below.
            whole = "{0}" if law.source == "surface" else "0.0"
            self.program.terms[law.name] = Term(whole, (per_area,), down="column")
            return
        self.program.terms[law.name] = Term("{0}", (per_area,), down=law.over)

    def _column(self, column: Column, rate: str, where: Where, per_area: bool = False) -> None:
        scale = "per area" if per_area or where != "water" else "per volume"
        name = f"column {len(self.columns)}"
        self.rates.append(self._add(name, "{0} * {1}", rate, scale, where=where))
        self.columns.append(column)

    def _process(self, process: Process) -> None:
        name, term = process.name, f"process_{process.name}"
        advice = (
            "A rate must be finite and not negative. Write a flow the other way as a process of "
            "its own."
        )
        self.checks[name] = Check(f"The rate of {name!r}", name, process.arguments, advice)
        parts = split(self._model.name, process, self._model._tracers, self._parameters)
        amounts = self._varying_amounts(process)
        for free, change, gain in parts:
            rate = name
            if free is not None:
                rate = self._add(f"the rate of {amounts[free]}", "{0} * {1}", name, amounts[free])
            for tracer in process.spread or ():
                taken = value_of(process.consumes.get(tracer, 0.0), self._parameters)
                change = change | {tracer: -taken}
            label = name if free is None else f"{name}_{free.tracer}"
            self._column(Column(label, term, change, gain), rate, process.where)
        spread, origin = process.spread or {}, len(self.columns) - 1
        for profile in dict.fromkeys(spread.values()):
            made = [tracer for tracer in spread if spread[tracer] is profile]
            change = {t: value_of(process.produces[t], self._parameters) for t in made}
            self.arrivals[len(self.columns)] = origin
            arrival = self._arrival(process, f"{made[0]} by {name}", profile)
            self._column(Column(f"{name}_{made[0]}", term, change, {}), arrival, "water", True)

    def _varying_amounts(self, process: Process) -> dict[Slot, str]:
        """Add the amounts that vary, which count as zero where the rate is, and their checks."""
        name, amounts, slots = process.name, {}, slots_of(process)
        for slot in slots:
            if varies(slot.amount, self._parameters):
                verb = "consumes" if slot.sign < 0 else "produces"
                words = f"amount of {slot.tracer} that {name} {verb}"
                law = self._amount(f"the {words}", slot.amount, process.where)
                amounts[slot] = self._add(f"{law} now", "{1} if {0} > 0.0 else 0.0", name, law)
                advice = "An amount must be finite and not negative."
                check = Check(f"The {words}", law, parameters_of(slot.amount), advice)
                self.checks[amounts[slot]] = check
        tracers = self._model._tracers
        held = dict.fromkeys(e for slot in slots for e in tracers[slot.tracer].elements)
        for element in held if amounts else ():
            gained = self._balance(process, element, amounts)
            crossing = "max({0}, 0.0)" if element in process.gains else "max(-{0}, 0.0)"
            amounts[Slot(element, 0, 0.0)] = self._add(f"{gained}, crossing", crossing, gained)
        return amounts

    def _balance(self, process: Process, element: str, amounts: Mapping[Slot, str]) -> str:
        """Check the balance of an element, and return the term for what one unit gains of it."""
        model, key, parts = self._model, f"the gain of {element} by {process.name}", []
        for k, slot in enumerate(slots_of(process)):
            held = content_of(model.name, model._tracers[slot.tracer], element, self._parameters)
            if element not in model._tracers[slot.tracer].elements:
                continue
            if slot in amounts:
                each = self._number(f"{key}, content {k}", slot.sign * held)
                parts.append(self._add(f"{key}, part {k}", "{0} * {1}", each, amounts[slot]))
            else:
                fixed = slot.sign * held * value_of(slot.amount, self._parameters)
                parts.append(self._number(f"{key}, part {k}", fixed))
        self._add(key, " + ".join(f"{{{k}}}" for k in range(len(parts))), *parts)
        gross = " + ".join(f"abs({{{k}}})" for k in range(len(parts)))
        allowed = self._add(f"{key}, allowed", f"{_BALANCED} * ({gross})", *parts)
        asked = tuple(dict.fromkeys(n for slot in amounts for n in parameters_of(slot.amount)))
        for verb, declared, sign in (("gains", process.gains, "-"), ("loses", process.loses, "+")):
            if element not in declared:
                margin = f"{{1}} {sign} {{2}} if {{0}} > 0.0 else 0.0"
                term = self._add(f"{key}, {verb}", margin, process.name, allowed, key)
                subject = f"The {element} that one unit of {process.name!r} gains"
                advice = f'It does not balance. Mend its amounts, or declare {verb}="{element}".'
                self.checks[term] = Check(subject, key, asked, advice)
        return key

    def _arrival(self, process: Process, label: str, profile: Callable[..., float]) -> str:
        """Add what arrives in each cell, per unit area. A source lies at its cell's centre."""
        asked, flux = parameters_of(profile), {}
        for level, offset in (("top", " - {1} / 2"), ("centre", ""), ("base", " + {1} / 2")):
            depth = self._add(f"the {level}", f"{{0}}{offset}", "depth", THICKNESS)
            flux[level] = f"the profile of {label} at the {level}"
            arguments = tuple(depth if name == "depth" else name for name in asked)
            self.program.terms[flux[level]] = Term(profile, arguments)
        # Nothing enters through the surface, where a power of depth has no value.
        flux["top"] = self._add(
            f"{flux['top']}, if wet",
            "{0} if {1} > 0.0 else {2}",
            flux["top"],
            "the top",
            flux["centre"],
        )
        advice = (
            "A profile is the shape of a sinking flux. It must be finite, not negative, and never "
            "rise with depth, or its shares could not sum to 1."
        )
        title = f"profile {getattr(profile, '__name__', '')!r} of {process.name!r}"
        self.checks[flux["base"]] = Check(f"The {title}", flux["base"], asked, advice)
        shares = []
        for upper, lower in (("top", "centre"), ("centre", "base")):
            words, pair = f"The fall over half a cell of the {title}", (flux[upper], flux[lower])
            fall = self._add(f"the fall of {flux[upper]}", f"{{0}} * {1 + 1e-12} - {{1}}", *pair)
            self.checks[fall] = Check(words, fall, asked, advice)
            ratio = "0.0 if {2} else min({1} / {0}, 1.0) if {0} > 0.0 else 0.0"
            given = flux[upper], flux["base"], BEYOND["bottom"]
            shares.append(self._add(f"the share of {flux[upper]}", ratio, *given))
        source = self._per_area(process.name, process.where)
        self.program.terms[f"the {label}"] = Term("", (source, *shares), down="falling")
        return f"the {label}"

    def _open_floor(self, tracer: Tracer) -> None:
        name, model = tracer.name, self._model
        held = {e: content_of(model.name, tracer, e, self._parameters) for e in tracer.elements}
        for sign in (1, -1) if tracer.signed else (1,):
            formula = f"max({{0}}, 0.0) * max({sign} * {{1}}, 0.0)"
            label = f"{name}_through_floor" if sign > 0 else f"{name}_deficit_through_floor"
            rate = self._add(f"the {label}", formula, self.speeds[name], name, where="bottom")
            gain = {element: -sign * amount for element, amount in held.items()}
            self._column(Column(label, "sea_floor", {name: -sign}, gain), rate, "bottom")
