/** age's text form: base64 in lines of 64, between two marker lines. */
import { fromBase64, toBase64 } from '../bytes';
import { malformedAge } from './header';

export const ARMOR_BEGIN = '-----BEGIN AGE ENCRYPTED FILE-----';
export const ARMOR_END = '-----END AGE ENCRYPTED FILE-----';

/** Whether the first line that is neither blank nor a comment opens age's armor. */
export function isArmored(text: string): boolean {
  const begin = text.indexOf(ARMOR_BEGIN);
  if (begin < 0) return false;
  const lineStart = text.lastIndexOf('\n', begin) + 1;
  return text.slice(lineStart, begin).trim() === '' && isOnlyComments(text.slice(0, lineStart));
}

/** Strict inside the markers, as the format demands. Outside them, blank lines and comments are passed over. */
export function dearmor(text: string): Uint8Array {
  const end = text.indexOf(ARMOR_END);
  if (!isArmored(text) || end < 0 || !isOnlyComments(text.slice(end + ARMOR_END.length))) {
    throw malformedAge('the BEGIN or END line of its armor is missing, or has other text around it');
  }
  const lines = text
    .slice(text.indexOf(ARMOR_BEGIN) + ARMOR_BEGIN.length, end)
    .replaceAll('\r\n', '\n')
    .split('\n');
  const isFramed = lines.shift() === '' && lines.pop() === '';
  const last = lines.length - 1;
  const isWrapped = lines.every((line, index) =>
    index < last ? line.length === 64 : line !== '' && line.length <= 64,
  );
  const encoded = lines.join('');
  const bytes = fromBase64(encoded);
  if (!isFramed || !isWrapped || toBase64(bytes) !== encoded)
    throw malformedAge('its armor is not base64 in lines of 64');
  return bytes;
}

function isOnlyComments(text: string): boolean {
  return text.split('\n').every((line) => (line.trimStart()[0] ?? '#') === '#');
}

export function armor(bytes: Uint8Array): string {
  return `${ARMOR_BEGIN}\n${toBase64(bytes).replace(/.{1,64}/g, '$&\n')}${ARMOR_END}\n`;
}
