// The form that asks for a token.

import { Api } from "../gateway/api.js";
import { forgetToken, saveToken } from "../gateway/saved-token.js";
import { byId, patch } from "../ui/dom.js";
import { capitalised } from "../ui/words.js";

/** Resolves with a token that the gateway takes. `reason` says what was wrong with the last one. */
export function askForToken(reason) {
  const [form, field] = [byId("sign-in"), byId("token")];
  const refuse = (message) => {
    patch(byId("refusal"), message && `${capitalised(message)}.`);
    field.focus();
    field.select();
  };
  forgetToken();
  form.hidden = false;
  byId("unencrypted").hidden = isSecureContext;
  refuse(reason);
  return new Promise((resolve) => {
    form.onsubmit = async (event) => {
      event.preventDefault();
      const token = field.value.trim();
      try {
        await new Api(token).get("v1/gateway");
      } catch (problem) {
        return refuse(problem.message);
      }
      saveToken(token, byId("remember").checked);
      form.reset();
      form.hidden = true;
      resolve(token);
    };
  });
}
