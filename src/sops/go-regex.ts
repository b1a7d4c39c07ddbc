/** Go's regular expressions, which run in linear time. */
import { RE2JS } from 're2js';

export function compileGoRegex(pattern: string): ((text: string) => boolean) | undefined {
  try {
    const regex = RE2JS.compile(withShortClassNames(pattern));
    return (text) => regex.matcher(text).find();
  } catch {
    return undefined;
  }
}

/** Unicode's long names for its general categories, each before its short one. */
const CATEGORIES = new Map(
  `letter:L casedletter:LC lc:LC uppercaseletter:Lu lowercaseletter:Ll titlecaseletter:Lt modifierletter:Lm otherletter:Lo
  mark:M combiningmark:M nonspacingmark:Mn spacingmark:Mc enclosingmark:Me
  number:N decimalnumber:Nd digit:Nd letternumber:Nl othernumber:No
  punctuation:P punct:P connectorpunctuation:Pc dashpunctuation:Pd openpunctuation:Ps closepunctuation:Pe
  initialpunctuation:Pi finalpunctuation:Pf otherpunctuation:Po
  symbol:S mathsymbol:Sm currencysymbol:Sc modifiersymbol:Sk othersymbol:So
  separator:Z spaceseparator:Zs lineseparator:Zl paragraphseparator:Zp
  other:C control:Cc cntrl:Cc format:Cf surrogate:Cs privateuse:Co unassigned:Cn`
    .split(/\s+/)
    .map((pair) => [pair.slice(0, pair.indexOf(':')), pair.slice(pair.indexOf(':') + 1)]),
);

/** Since 1.25 Go takes `\p{Letter}`, and a class's name in any case. re2js knows only `\p{L}` and `\p{Greek}`. */
function withShortClassNames(pattern: string): string {
  return pattern.replace(
    /\\Q.*?(?:\\E|$)|\\([pP])(?:\{(\^?)([\w -]+)\}|([a-z]))|\\./gs,
    (all, p, not = '', long, letter) => {
      if (p === undefined) return all;
      const given: string = long ?? letter;
      const name = given.replace(/[ _-]/g, '').toLowerCase();
      // A script such as Old_Italic is known by that spelling alone.
      const plain = /^[A-Z][a-z]*_[A-Z]|^SignWriting$/.test(given)
        ? given
        : name.charAt(0).toUpperCase() + name.slice(1);
      return `\\${p}{${not}${CATEGORIES.get(name) ?? plain}}`;
    },
  );
}
