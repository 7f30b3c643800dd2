"""Spells types and signatures so that two ways to write the same one give the same text."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from api_check.errors import CheckError
from api_check.names import foreign_name
from api_check.rustdoc import Crate, Foreign, Item, Json, Workspace, tagged

# A workspace type that no public path reaches. Callers cannot name it, so its name may change.
PRIVATE = "{private}"
WHERE = " where "
AND = " and "


def angled(parts: Iterable[str]) -> str:
    text = ", ".join(parts)
    return f"<{text}>" if text else ""


def _declared(generics: Json) -> list[Json]:
    """rustdoc also lists a parameter for each `impl Trait` argument."""
    return [param for param in generics["params"] if not param["kind"].get("type", {}).get("is_synthetic")]


@dataclass(frozen=True)
class Scope:
    """A place in a crate, with the generic parameters that are known there."""

    workspace: Workspace
    names: Mapping[Item, str]
    crate: Crate
    # From a parameter's name in the source to its spelling here.
    parameters: Mapping[str, str] = field(default_factory=dict)
    self_type: str | None = None

    def enter(self, generics: Json) -> "Scope":
        """Names the parameters by position, since callers do not see their names."""
        parameters = dict(self.parameters)
        for param in _declared(generics):
            is_lifetime = "lifetime" in param["kind"]
            position = sum(name.startswith("'") == is_lifetime for name in parameters)
            parameters[param["name"]] = (
                f"'{chr(ord('a') + position)}" if is_lifetime else f"T{position or ''}"
            )
        return replace(self, parameters=parameters)

    def with_self(self, self_type: str) -> "Scope":
        return replace(self, self_type=self_type)

    def name(self, target: Item | Foreign) -> str:
        if isinstance(target, Item):
            return self.names.get(target, PRIVATE)
        return PRIVATE if target.path[0] in self.workspace.crates else foreign_name(target)

    def type(self, value: Json) -> str:
        text = self._type(value)
        return "Self" if text == self.self_type else text

    def _type(self, value: Json) -> str:
        tag, body = tagged(value)
        match tag:
            case "resolved_path":
                return self.path(body)
            case "generic":
                return self._parameter(body)
            case "primitive":
                return "!" if body == "never" else str(body)
            case "infer":
                return "_"
            case "tuple":
                return f"({', '.join(map(self.type, body))}{',' if len(body) == 1 else ''})"
            case "slice":
                return f"[{self.type(body)}]"
            case "array":
                return f"[{self.type(body['type'])}; {self._parameter(body['len'])}]"
            case "borrowed_ref":
                lifetime = "" if body["lifetime"] in (None, "'_") else self._parameter(body["lifetime"]) + " "
                return f"&{lifetime}{'mut ' if body['is_mutable'] else ''}{self.type(body['type'])}"
            case "raw_pointer":
                return f"*{'mut' if body['is_mutable'] else 'const'} {self.type(body['type'])}"
            case "impl_trait":
                return f"impl {' + '.join(self.bounds(body))}"
            case "dyn_trait":
                traits = sorted(map(self._trait_bound, body["traits"]))
                lifetimes = [self._parameter(body["lifetime"])] if body["lifetime"] else []
                return f"(dyn {' + '.join(traits + lifetimes)})"
            case "function_pointer":
                scope = self.enter({"params": body["generic_params"]})
                return scope.signature(body["header"], "", body["sig"])
            case "qualified_path":
                # rustdoc gives the trait's arguments only if the source spells them.
                trait = body["trait"]
                base = self.type(body["self_type"])
                if trait and (arguments := self._arguments(trait["args"])):
                    base = (
                        f"<{base} as {self.name(self.workspace.resolve(self.crate, trait['id']))}{arguments}>"
                    )
                return f"{base}::{body['name']}{self._arguments(body['args'])}"
        raise CheckError(f"rustdoc wrote a kind of type that testing/api-check does not know: {tag}")

    def _parameter(self, name: str) -> str:
        return self.parameters.get(name, name)

    def path(self, path: Json) -> str:
        target = self.workspace.resolve(self.crate, path["id"])
        if isinstance(target, Item) and target.kind == "type_alias":
            return self._expand(target, path["args"])
        # A dependency's alias cannot be expanded, but by convention `Result<T, E>` is the standard one.
        if isinstance(target, Foreign) and target.kind == "type_alias" and target.path[-1] == "Result":
            given = path["args"]["angle_bracketed"]["args"] if path["args"] else []
            if len(given) == 2:
                return "Result" + self._arguments(path["args"])
        return self.name(target) + self._arguments(path["args"])

    def _expand(self, alias: Item, arguments: Json) -> str:
        given = arguments["angle_bracketed"]["args"] if arguments else []
        lifetimes = (self._argument(argument) for argument in given if "lifetime" in argument)
        others = (self._argument(argument) for argument in given if "lifetime" not in argument)
        parameters: dict[str, str] = {}
        scope = replace(self, crate=alias.crate, parameters=parameters)
        for param in alias.body["generics"]["params"]:
            if "lifetime" in param["kind"]:
                parameters[param["name"]] = next(lifetimes, "'_")
            else:
                parameters[param["name"]] = next(others, None) or scope._default(param) or "_"
        return scope.type(alias.body["type"])

    def _arguments(self, arguments: Json) -> str:
        if arguments is None:
            return ""
        tag, body = tagged(arguments)
        if tag == "parenthesized":
            return f"({', '.join(map(self.type, body['inputs']))}){self._output(body['output'])}"
        if tag == "return_type_notation":
            return "(..)"
        given = [text for text in map(self._argument, body["args"]) if text != "'_"]
        return angled(given + sorted(map(self._constraint, body["constraints"])))

    def _argument(self, argument: Json) -> str:
        tag, body = tagged(argument)
        if tag == "type":
            return self.type(body)
        if tag == "lifetime":
            return self._parameter(body)
        return "_" if tag == "infer" else self._constant(body["expr"])

    def _constant(self, expression: str) -> str:
        """rustdoc gives a constant argument as the source spells it, which a rename would change."""
        name = expression.strip("{ }")
        return self.parameters.get(name) or self.workspace.constant_value(self.crate, name) or expression

    def _constraint(self, constraint: Json) -> str:
        name = constraint["name"] + self._arguments(constraint["args"])
        tag, body = tagged(constraint["binding"])
        if tag == "equality":
            return f"{name} = {self._argument(body)}"
        return f"{name}: {' + '.join(self.bounds(body))}"

    def _output(self, output: Json) -> str:
        text = self.type(output) if output else "()"
        return "" if text == "()" else f" -> {text}"

    def bounds(self, bounds: Json) -> list[str]:
        return sorted(set(map(self._bound, bounds)))

    def _bound(self, bound: Json) -> str:
        tag, body = tagged(bound)
        if tag == "trait_bound":
            return ("?" if body["modifier"] == "maybe" else "") + self._trait_bound(body)
        if tag == "outlives":
            return self._parameter(body)
        return f"use<{', '.join(sorted(self._parameter(tagged(captured)[1]) for captured in body))}>"

    def _trait_bound(self, bound: Json) -> str:
        return self.enter({"params": bound["generic_params"]}).path(bound["trait"])

    def _default(self, param: Json) -> str | None:
        kind, body = tagged(param["kind"])
        default = body.get("default")
        return self.type(default) if default and kind == "type" else default

    def arguments_for(self, generics: Json) -> str:
        """The parameters as a use of the item would pass them."""
        return angled(self._parameter(param["name"]) for param in generics["params"])

    def declaration(self, generics: Json) -> str:
        """The parameters without their bounds, which `where` gives."""
        parts = []
        for param in _declared(generics):
            text = self._parameter(param["name"])
            if "const" in param["kind"]:
                text = f"const {text}: {self.type(param['kind']['const']['type'])}"
            default = self._default(param)
            parts.append(f"{text} = {default}" if default else text)
        return angled(parts)

    def where(self, *all_generics: Json) -> str:
        """One condition for each bound, wherever the source puts it."""
        conditions: set[str] = set()
        for generics in all_generics:
            for param in _declared(generics):
                kind, body = tagged(param["kind"])
                bounds = self.bounds(body["bounds"]) if kind == "type" else body.get("outlives", [])
                if kind == "lifetime":
                    bounds = map(self._parameter, bounds)
                conditions.update(f"{self._parameter(param['name'])}: {bound}" for bound in bounds)
            for predicate in generics["where_predicates"]:
                conditions.update(self._conditions(predicate))
        return WHERE + AND.join(sorted(conditions)) if conditions else ""

    def _conditions(self, predicate: Json) -> list[str]:
        tag, body = tagged(predicate)
        if tag == "bound_predicate":
            scope = self.enter({"params": body["generic_params"]})
            bounds = scope.bounds(body["bounds"])
            # It holds by default, though rustdoc spells it out in some auto trait impls.
            if "qualified_path" in body["type"]:
                bounds = [bound for bound in bounds if bound != "Sized"]
            return [f"{scope.type(body['type'])}: {bound}" for bound in bounds]
        if tag == "lifetime_predicate":
            return [f"{self._parameter(body['lifetime'])}: {self._parameter(it)}" for it in body["outlives"]]
        return [f"{self.type(body['lhs'])} = {self._argument(body['rhs'])}"]

    def signature(self, header: Json, declaration: str, signature: Json) -> str:
        words = [word for word in ("const", "async", "unsafe") if header[f"is_{word}"]]
        if header["abi"] != "Rust":
            words.append(f"extern {tagged(header['abi'])[0]}")
        # Of the names only `self` matters: it allows a call with a dot.
        inputs = (
            self.type(type).replace("Self", "self") if name == "self" else self.type(type)
            for name, type in signature["inputs"]
        )
        return " ".join([*words, f"fn{declaration}({', '.join(inputs)}){self._output(signature['output'])}"])
