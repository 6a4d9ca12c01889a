"""A fuzzer's bytes, spent on choices. Past their end every choice is the first, so any input is valid."""

import re

_HEX_BOUNDS = re.compile(r"\[: -\]\?\)\{(\d+),(\d*)\}")


class Feed:
    def __init__(self, data):
        self._data, self._at = data, 0

    def __bool__(self):
        return self._at < len(self._data)

    def take(self, count):
        """At most so many bytes."""
        self._at += count
        return self._data[self._at - count : self._at]

    def exactly(self, count):
        return self.take(count).ljust(count, b"\0")

    def rest(self):
        return self.take(len(self._data))

    def below(self, limit):
        return int.from_bytes(self.take(max(1, ((limit - 1).bit_length() + 7) // 8))) % limit

    def flag(self):
        return bool(self.below(2))

    def choice(self, options):
        return options[self.below(len(options))]

    def size(self, least, most):
        """Mostly small, and often the largest."""
        kind = self.below(16)
        return most if kind == 15 else least + self.below(min(most - least + 1, 512 if kind == 14 else 20))

    def chunk(self):
        return self.take(self.size(0, 255))

    def payload(self):
        """Of a length that the feed names, since most decoders look at that first."""
        return self.exactly(self.size(0, 300))

    def damage(self, data):
        """`data` with one edit."""
        at = self.below(len(data) + 1)
        match self.below(6):
            case 0 | 1:
                return data[:at] + self.take(1) + data[at + 1 :]
            case 2:
                return data[:at]
            case 3:
                return data[:at] + data[at + 1 :]
            case 4:
                return data[:at] + self.chunk() + data[at:]
        return self.chunk()

    def value(self, schema):
        """JSON that fits a schema without references."""
        if "const" in schema:
            return schema["const"]
        if "enum" in schema:
            return self.choice(schema["enum"])
        if options := schema.get("anyOf") or schema.get("oneOf"):
            return self.value({"examples": schema.get("examples"), **self.choice(options)})
        match schema.get("type"):
            case "object":
                return self._object(schema)
            case "array":
                least = schema.get("minItems", 0)
                count = self.size(least, schema.get("maxItems", least + 300))
                return [self.value(item) for item in schema.get("prefixItems") or [schema["items"]] * count]
            case "integer" | "number":
                least = int(schema.get("minimum", schema.get("exclusiveMinimum", -(2**40)) + 1))
                return self.size(least, int(schema.get("maximum", schema.get("exclusiveMaximum", 2**40) - 1)))
            case "boolean":
                return self.flag()
            case "string":
                return self._text(schema)
        return None

    def _object(self, schema):
        required = schema.get("required", ())
        members = schema.get("properties", {}).items()
        return {name: self.value(member) for name, member in members if name in required or self.flag()}

    def _text(self, schema):
        if schema.get("examples") and not self.flag():
            return schema["examples"][0]
        if bounds := _HEX_BOUNDS.search(schema.get("pattern", "")):
            return self.exactly(self.size(int(bounds[1]), int(bounds[2] or 5000))).hex()
        size = self.size(schema.get("minLength", 0), schema.get("maxLength", 300))
        return self.take(size).decode("latin-1").ljust(size, "a")
