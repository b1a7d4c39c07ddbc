/** The ways in which a secret may be written: as it is, escaped, percent-encoded, or inside base64. */

import { concat, fromUtf8, toBase64, toUtf8 } from '../bytes';

/** `console.log` cuts a string inside an object here. */
const MOST_INSPECTED = 10_000;
/** The forms of a longer secret would fill the memory. Linux hands no variable of this length to a program. */
const MOST_ENCODED = 2 ** 17;

export function formsOf(secret: string): string[] {
  if (secret.length > MOST_ENCODED) return [secret, ...formsOf(secret.slice(0, MOST_ENCODED))];
  const bytes = fromUtf8(secret);
  const isPlain = /^[\w.-]*$/.test(secret);
  const forms = [
    secret,
    ...(isPlain ? [] : [...escaped(secret), ...percentEncoded(toUtf8(bytes))]),
    ...inBase64(bytes),
  ];
  if (secret.length > MOST_INSPECTED) forms.push(...escaped(secret.slice(0, MOST_INSPECTED)));
  return [...new Set(forms)];
}

function escaped(secret: string): string[] {
  const inJson = (text: string): string => JSON.stringify(text).slice(1, -1);
  const asCode = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  const json = inJson(secret);
  const ascii = json.replace(/[\u0080-\uffff]/g, asCode);
  const inOtherQuotes = json.replaceAll('\\"', '"');
  return [
    json,
    // JSON inside JSON, and then as Python, PHP and Go write it.
    inJson(json),
    ascii,
    ascii.replaceAll('/', '\\/'),
    json.replace(/[<>&]/g, asCode),
    // As console.log and bundlers write it.
    inOtherQuotes,
    inOtherQuotes.replaceAll("'", "\\'"),
  ];
}

function percentEncoded(secret: string): string[] {
  const asCode = (character: string): string => `%${character.charCodeAt(0).toString(16).toUpperCase()}`;
  const component = encodeURIComponent(secret);
  const strict = component.replace(/[!'()*]/g, asCode);
  return [
    component,
    component.replace(/%../g, (code) => code.toLowerCase()),
    encodeURI(secret),
    strict,
    strict.replaceAll('%20', '+'),
    // Python leaves slashes, and a form has its own rules.
    strict.replaceAll('%2F', '/'),
    component.replace(/[!'()~]/g, asCode).replaceAll('%20', '+'),
  ];
}

/** For each of the three offsets, the characters that depend on the secret alone. */
function inBase64(bytes: Uint8Array): string[] {
  const forms = [0, 1, 2].map((offset) =>
    toBase64(concat([new Uint8Array(offset), bytes])).slice(
      Math.ceil((offset * 4) / 3),
      Math.floor(((offset + bytes.length) * 4) / 3),
    ),
  );
  const forUrls = forms.map((form) => form.replaceAll('+', '-').replaceAll('/', '_'));
  // The base64 command breaks its lines.
  return [...forms, ...forUrls, (forms[0] ?? '').replace(/.{76}(?=.)/g, '$&\n')];
}
