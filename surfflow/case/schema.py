"""How a group of keys is declared: as a frozen pydantic dataclass, whose errors are told in the config's own terms.

A field's type says what it takes (see `fields`), and its default is the only place where that default stands. Hydra's
config is made from these classes too. So are `surfflow run --help` and the manual's reference: a class's docstring
tells users what its kind is, and under `Args` what each key means. The other kinds of a group are subclasses of the
plainest one.
"""

import dataclasses
import functools
from collections.abc import Collection, Iterable, Mapping
from typing import Any, ClassVar, Self, dataclass_transform

import pydantic

from surfflow.case.values import InputError, not_one_of, plain, refuse, unknown_key


@dataclass_transform(frozen_default=True)
class Section:
    """A group of keys. Each subclass becomes a frozen pydantic dataclass that raises `InputError`.

    Its `prefix` is what stands before the keys' names in the config, as in `class Mesh(Section, prefix="mesh.")`.
    """

    prefix: ClassVar[str] = ""
    named: ClassVar[frozenset[str]] = frozenset()  # each section sets its own: the keys that its constructor was given

    def __init_subclass__(cls, prefix: str = "") -> None:
        """Wrap pydantic's constructor, so that NumPy's scalars are taken and errors are told in our terms."""
        cls.prefix = prefix or cls.prefix
        made: Any = pydantic.dataclasses.dataclass(cls, frozen=True)
        validate = made.__init__

        def __init__(self: Section, *values: Any, **keys: Any) -> None:
            for name in keys.keys() - cls.defaults():
                raise unknown_key(cls.prefix + name, [cls.prefix + known for known in cls.defaults()])
            try:
                validate(
                    self, *map(plain, values), **cls.completed({name: plain(value) for name, value in keys.items()})
                )
            except pydantic.ValidationError as error:
                raise _explained(cls, error.errors()[0]) from None
            vars(self)["named"] = frozenset([*list(cls.defaults())[: len(values)], *keys])

        made.__init__ = __init__

    @classmethod
    @functools.cache
    def defaults(cls: Any) -> dict[str, Any]:
        return {field.name: field.default for field in dataclasses.fields(cls)}

    @classmethod
    def completed(cls, keys: dict[str, Any]) -> dict[str, Any]:
        """Return the constructor's keywords, with any that follow from which of them were given."""
        return keys

    @classmethod
    def parse(cls, value: Any) -> Self:
        """Return the section for an instance of it, or for a mapping of its keys."""
        if not isinstance(value, cls | Mapping):
            example = cls.prefix + next(iter(cls.defaults()))
            raise refuse(cls.prefix[:-1], value, "it is a group of keys, and takes no value itself; set its keys "
                         f"instead, such as {example}")  # fmt: skip
        return cls(**{str(key): item for key, item in value.items()}) if isinstance(value, Mapping) else value

    def as_dict(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.defaults()}

    def unused(self) -> Collection[str]:
        """Return the keys that the others leave without effect. If newer than version 1, they stay out of the id."""
        return ()

    def given(self) -> dict[str, Any]:
        """Return the values that are known to have been given: its kind's name, and those not at their defaults."""
        return {key: value for key, value in self.as_dict().items() if key == "name" or value != self.defaults()[key]}


def _explained(cls: type[Section], error: Any) -> InputError:
    """Turn one of pydantic's errors into a message that names the key, the value, and what is allowed."""
    cause = error.get("ctx", {}).get("error", error["msg"])
    if isinstance(cause, InputError):  # from a section within this one, or from a check across keys
        return cause
    name = error["loc"][0]
    return refuse(cls.prefix + str(dict(enumerate(cls.defaults())).get(name, name)), error["input"], str(cause))


class Kinds(dict[str, type[Section]]):
    """The kinds of a group such as `shape`, by name. The first is the default, and each has the key `name`.

    Where the kinds have keys of their own, a null stands for a key's default, and a key of another kind is refused
    unless it is null or the group is `lenient`.
    """

    def __init__(self, types: Iterable[type[Section]], lenient: bool = False) -> None:
        super().__init__((kind.defaults()["name"], kind) for kind in types)
        self.default, self._lenient = next(iter(self)), lenient
        self.prefix = self[self.default].prefix

    def owners(self, key: str) -> list[str]:
        """Return the kinds that have this key."""
        return [name for name, kind in self.items() if key in kind.defaults()]

    def keys_of_all(self) -> list[str]:
        return [self.prefix + key for kind in self.values() for key in kind.defaults()]

    def parse(self, value: Any) -> Any:
        """Return the section for an instance of a kind, for a kind's name, or for a mapping of keys."""
        if isinstance(value, Section) and value.prefix == self.prefix:
            if type(value) is self.get(value.as_dict()["name"]):
                return value
            value = value.as_dict()  # `dataclasses.replace` has given it another kind's name
        keys = {str(key): item for key, item in value.items()} if isinstance(value, Mapping) else {"name": value}
        group, name = self.prefix[:-1], plain(keys.pop("name", self.default))
        if not isinstance(name, str) or name not in self:
            raise refuse(group, name, not_one_of(name, self))
        own = list(self[name].defaults())[1:]
        for key in [key for key in keys if key not in own]:
            if not self.owners(key):
                raise unknown_key(self.prefix + key, self.keys_of_all())
            if (foreign := keys.pop(key)) is not None and not self._lenient:
                raise refuse(self.prefix + key, foreign, f"{group}={name} takes {', '.join(own) or 'no keys'}")
        return self[name](**{key: v for key, v in keys.items() if v is not None or self.owners(key) == list(self)})
