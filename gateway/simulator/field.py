"""A reader's radio field, and the cards in it."""

from collections.abc import Container

from gateway.model.tags import Technology
from gateway.simulator.cards.base import Card, CardFailure, Silent, State
from gateway.simulator.faults import Faults


class Field:
    def __init__(self, faults: Faults) -> None:
        self.cards: list[Card] = []
        self.on = True
        self.resets = 0
        self._faults = faults
        self._selected: Card | None = None

    def add(self, card: Card) -> None:
        """A card is in one field at a time, so this takes it from any other."""
        if card.field is not self:
            if card.field:
                card.field.remove(card)
            card.field = self
            card.reset()
            self.cards.append(card)

    def remove(self, card: Card) -> None:
        if card.field is self:
            self.cards.remove(card)
            card.field = None
            if card is self._selected:
                self._selected = None

    def reset(self) -> None:
        """Off and on again: every card starts afresh."""
        self.on = True
        self.resets += 1
        self._selected = None
        for card in self.cards:
            card.reset()

    def switch(self, on: bool) -> None:
        if on != self.on:
            self.reset()
            self.on = on

    def search(self, technologies: Container[Technology], *, halted_too: bool = False) -> list[Card]:
        """The cards that answer a search now. This is where a card misses a read: call it once per search."""
        return [
            card
            for card in self.cards
            if self.on
            and card.technology in technologies
            and (halted_too or card.state is not State.HALTED)
            and not self._misses(card)
        ]

    def find(self, uid: bytes) -> Card | None:
        """The card that a command addressed to this UID reaches, whatever its state."""
        return next((card for card in self.cards if self.on and card.uid == uid), None)

    def select(self, card: Card) -> None:
        if (previous := self.selected) is not None:
            previous.deselect()
        card.select()
        self._selected = card

    @property
    def selected(self) -> Card | None:
        """The card given to `select`, unless it has since left, failed or been halted."""
        card = self._selected
        return card if card and card.state is State.SELECTED else None

    def transceive(self, frame: bytes, technology: Technology) -> list[tuple[Card, bytes]]:
        """Send a raw frame to all cards of a technology. Several answers collide; a NAK is left out."""
        answers = []
        for card in self.cards:
            if self.on and card.technology is technology:
                try:
                    answers.append((card, card.transceive(frame)))
                except CardFailure:
                    continue
        return answers

    def selected_or_silent(self) -> Card:
        if (card := self.selected) is None:
            raise Silent
        return card

    def _misses(self, card: Card) -> bool:
        if card.miss_next:
            card.miss_next -= 1
            return True
        return self._faults.happens(max(card.miss_rate, self._faults.miss_rate))
