"""Serves the documents."""

from fastapi import APIRouter

router = APIRouter()
