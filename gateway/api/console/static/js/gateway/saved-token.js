// The token lasts as long as the tab, or until signing out if the user asks for that.

const NAME = `rfid-gateway.token ${location.pathname}`;

export const savedToken = () =>
  tolerant(() => sessionStorage.getItem(NAME) ?? localStorage.getItem(NAME)) ?? "";

export function saveToken(token, lasting) {
  tolerant(() => (lasting ? localStorage : sessionStorage).setItem(NAME, token));
}

export function forgetToken() {
  tolerant(() => [sessionStorage, localStorage].forEach((storage) => storage.removeItem(NAME)));
}

/** A browser that blocks storage asks for the token again after a reload. */
function tolerant(use) {
  try {
    return use();
  } catch {
    return null;
  }
}
