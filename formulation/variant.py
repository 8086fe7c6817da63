"""Families of exchangeable parts, each known by a name in instance files."""

from dataclasses import MISSING, field
from typing import Any, ClassVar, Self

from pigou.formulation.errors import InputError, suggest


class Variant:
    """A member of a family such as the delay functions.

    A family's base class has a ``registry`` of its own. A subclass declared with ``name="…"``
    joins it, and its dataclass fields become keys of the instance file.
    """

    name: ClassVar[str]
    family: ClassVar[str]
    registry: ClassVar[dict[str, Any]]

    def __init_subclass__(cls, name: str | None = None, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls.name = name or cls.__name__
        if name:
            cls.registry[name] = cls

    @classmethod
    def named(cls, name: str) -> type[Self]:
        """The member of this family with that name."""
        if name not in cls.registry:
            raise InputError(f"unknown {cls.family} {name!r}. {suggest(name, cls.registry)}")
        return cls.registry[name]


def added(default: Any, was: Any = MISSING) -> Any:
    """A dataclass field that the first release did not have.

    Stored sweeps and campaigns know an instance by its fingerprint, which leaves such a field out
    while it has its default, or the value that it ``was`` by default when it came.
    """
    return field(default=default, metadata={"added": default if was is MISSING else was})
