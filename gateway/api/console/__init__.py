"""The installer's page. Its files need no token: all that they show comes from the API, which does."""

from gateway.api.console.files import router

__all__ = ["router"]
