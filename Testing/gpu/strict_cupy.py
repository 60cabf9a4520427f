"""A stand-in for CuPy that computes with NumPy.

Like CuPy's, its arrays refuse to mix with host arrays or to turn into them unasked. It counts transfers
and the reads that would wait for the device, and notes every function, method and keyword in use.
"""

import operator
from collections import Counter
from types import SimpleNamespace

import numpy as np


class DeviceArray:
    __array_ufunc__ = None

    def __init__(self, device, data):
        self._device, self._data = device, np.asarray(data)

    def __array__(self, *args, **kwargs):
        raise TypeError("Implicit conversion of a device array to a host array is not allowed.")

    def __getattr__(self, name):
        if name.startswith("_") or name in ("tolist", "item", "nonzero", "flat"):
            raise AttributeError(name)
        member = getattr(self._data, name)
        if callable(member):
            return self._device.function(f"ndarray.{name}", member)
        self._device.used.setdefault(f"ndarray.{name}", set())
        return self._device.wrap(member)

    def __len__(self):
        return len(self._data)

    def __iter__(self):
        return (self[index] for index in range(len(self)))

    def __getitem__(self, index):
        return self._device.wrap(self._data[self._index(index)])

    def __setitem__(self, index, value):
        self._data[self._index(index)] = self._device.unwrap(value)

    def _index(self, index):
        index = self._device.unwrap(index)
        parts = index if isinstance(index, tuple) else (index,)
        if any(getattr(part, "dtype", None) == np.bool_ for part in parts):
            self._device.counts["waits"] += 1
        return index


def _forward(name, reflected=False):
    def method(self, *others):
        operands = [self._data, *self._device.unwrap(others)]
        return self._device.wrap(getattr(operator, name)(*(operands[::-1] if reflected else operands)))

    return method


def _wait(kind):
    def method(self):
        self._device.counts["waits"] += 1
        return kind(self._data)

    return method


for _name in ("add", "sub", "mul", "truediv", "pow", "matmul"):
    setattr(DeviceArray, f"__{_name}__", _forward(_name))
    setattr(DeviceArray, f"__i{_name}__", _forward(f"i{_name}"))
    setattr(DeviceArray, f"__r{_name}__", _forward(_name, reflected=True))
for _name in ("neg", "lt", "le", "gt", "ge", "eq", "ne"):
    setattr(DeviceArray, f"__{_name}__", _forward(_name))
for _kind in (float, int, bool):
    setattr(DeviceArray, f"__{_kind.__name__}__", _wait(_kind))


class _Functions:
    def __init__(self, device, module, prefix):
        self._device, self._module, self._prefix = device, module, prefix

    def __getattr__(self, name):
        if name.startswith("_"):
            raise AttributeError(name)
        member = getattr(self._module, name)
        if isinstance(member, type):
            self._device.used.setdefault(name, set())
            return member
        return self._device.function(self._prefix + name, member)


class StrictCupy(_Functions):
    def __init__(self):
        super().__init__(self, np, "")
        self.linalg = _Functions(self, np.linalg, "linalg.")
        self.counts = Counter()
        self.used = {name: set() for name in ("asarray", "asnumpy", "get_default_memory_pool")}
        self.largest_allocation = np.inf

    def asarray(self, array):
        self.counts.update(uploads=1, bytes_up=array.nbytes)
        return self.wrap(array.copy())

    def asnumpy(self, array):
        self.counts.update(downloads=1, waits=1, bytes_down=array._data.nbytes)
        return array._data.copy()

    def get_default_memory_pool(self):
        return SimpleNamespace(free_all_blocks=lambda: self.counts.update(frees=1))

    def function(self, name, host_function):
        def call(*args, **keywords):
            self.used.setdefault(name, set()).update(keywords)
            # These read a status flag from the device.
            self.counts["waits"] += name.startswith("linalg.")
            return self.wrap(
                host_function(*self.unwrap(args), **{k: self.unwrap(v) for k, v in keywords.items()})
            )

        return call

    def wrap(self, value):
        if isinstance(value, (np.ndarray, np.generic)):
            if value.nbytes > self.largest_allocation:
                raise MemoryError(f"Out of memory allocating {value.nbytes} bytes")
            return DeviceArray(self, value)
        return tuple(map(self.wrap, value)) if isinstance(value, tuple) else value

    def unwrap(self, value):
        if isinstance(value, np.ndarray):
            raise TypeError("A host array was mixed with device arrays.")
        if isinstance(value, (tuple, list)):
            return type(value)(map(self.unwrap, value))
        return value._data if isinstance(value, DeviceArray) else value
