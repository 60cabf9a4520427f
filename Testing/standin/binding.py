"""PySide6 objects behind PythonQt's manners, with only the listed names."""

import enum
import inspect
from typing import ClassVar

# Slicer prints what escapes from a slot as a traceback. Tests check that this stays empty.
slotErrors = []


class Constant(int):
    """PythonQt's enum values are integers."""

    def __new__(cls, native):
        constant = super().__new__(cls, native.value)
        constant.native = native
        return constant


class Wrapped:
    _native = None
    _properties = frozenset()
    _methods = frozenset()
    _signals = frozenset()
    _classes: ClassVar[dict] = {}

    def __init__(self, *arguments):
        self.__dict__["_inner"] = self._native(*map(unwrap, arguments))

    def __getattr__(self, name):
        if name in self._properties:
            if self._inner.metaObject().indexOfProperty(name) < 0:
                value = getattr(self._inner, name)
                return tuple(value) if isinstance(value, list) else value
            return wrap(self._inner.property(name))
        if name in self._methods:
            return positional(getattr(self._inner, name))
        raise AttributeError(f"{type(self).__name__} has no attribute named '{name}'")

    def __setattr__(self, name, value):
        if name not in self._properties:
            raise AttributeError(f"'{name}' does not exist on {type(self).__name__}, and cannot be created")
        if _kind(value) is not _kind(getattr(self, name)):
            raise AttributeError(
                f"Property '{name}' does not accept an object of type {type(value).__name__}"
            )
        if self._inner.metaObject().indexOfProperty(name) < 0:
            setattr(self._inner, name, unwrap(value))
        elif not self._inner.setProperty(name, unwrap(value)):
            raise AttributeError(f"Property '{name}' of {type(self).__name__} is not writable")

    def __eq__(self, other):
        return isinstance(other, Wrapped) and other._inner is self._inner

    def __hash__(self):
        return id(self._inner)

    def connect(self, signature, slot, /):
        if signature not in self._signals:
            raise AttributeError(f"{type(self).__name__} has no signal {signature}")
        name, _, types = signature.rstrip(")").partition("(")
        count = min(len(types.split(",")) if types else 0, _accepted(slot))

        def call(*arguments):
            try:
                slot(*map(wrap, arguments[:count]))
            except Exception as error:
                slotErrors.append(error)

        getattr(self._inner, name).connect(call)
        return True


def declare(name, native, base=Wrapped, properties="", methods="", signals="", constants=(), statics=None):
    members = {
        "_native": native,
        "_properties": base._properties | set(properties.split()),
        "_methods": base._methods | set(methods.split()),
        "_signals": base._signals | set(signals.split()),
        **{constant.name: Constant(constant) for constant in constants},
        **{key: staticmethod(positional(function)) for key, function in (statics or {}).items()},
    }
    Wrapped._classes[native] = type(name, (base,), members)
    return Wrapped._classes[native]


def positional(function):
    """PythonQt takes no keyword arguments."""
    return lambda *arguments: wrap(function(*map(unwrap, arguments)))


def wrap(value):
    if isinstance(value, enum.Enum):
        return Constant(value)
    for native in type(value).__mro__:
        if native in Wrapped._classes:
            wrapped = object.__new__(Wrapped._classes[native])
            wrapped.__dict__["_inner"] = value
            return wrapped
    return value


def unwrap(value):
    if isinstance(value, Wrapped):
        return value._inner
    return value.native if isinstance(value, Constant) else value


def _kind(value):
    for kinds, kind in ((Constant, Constant), (bool, bool), ((int, float), float), ((list, tuple), list)):
        if isinstance(value, kinds):
            return kind
    return type(value)


def _accepted(slot):
    """Surplus arguments are dropped for plain functions and methods only; defaults get overwritten."""
    code = getattr(getattr(slot, "__func__", slot), "__code__", None)
    if code is None or code.co_flags & inspect.CO_VARARGS:
        return 99
    return code.co_argcount - inspect.ismethod(slot)
