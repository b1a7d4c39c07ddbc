/** `dotsops completion`: a script for the shell, which asks us again at each Tab. */

import { usageError } from '../arguments';
import { type Command, command } from '../command';
import { print } from '../output';
import { type Suggestions, suggest } from '../suggestions';

/**
 * Both read our answer line by line and never evaluate it. Its first line is its kind, and the others are words.
 * The one for bash avoids `compgen -W`, which expands its words, and needs nothing that macOS's bash 3.2 lacks.
 */
const SCRIPTS = new Map([
  [
    'bash',
    `_dotsops() {
  local kind word
  COMPREPLY=()
  {
    IFS= read -r kind
    while IFS= read -r word; do
      printf -v word %q "$word"
      COMPREPLY+=("$word")
    done
  } < <("\${COMP_WORDS[0]}" completion bash --suggest -- "\${COMP_WORDS[@]:1:COMP_CWORD}" 2>/dev/null </dev/null)
  case $kind in
    words) compopt +o default 2>/dev/null ;;
    programs)
      compopt -o filenames 2>/dev/null
      while IFS= read -r word; do
        [[ $word == *[!A-Za-z0-9_.+-]* ]] || COMPREPLY+=("$word")
      done < <(compgen -c -- "\${COMP_WORDS[COMP_CWORD]}")
      ;;
  esac
  return 0
}
complete -o default -F _dotsops dotsops
`,
  ],
  [
    'zsh',
    `#compdef dotsops
_dotsops() {
  local -a lines
  lines=("\${(@f)$("\${(Q)words[1]}" completion zsh --suggest -- "\${(@Q)words[2,CURRENT-1]}" "$PREFIX" 2>/dev/null </dev/null)}")
  case $lines[1] in
    words) compadd -- "\${(@)lines[2,-1]}" ;;
    programs) _command_names -e ;;
    *) compset -P 1 '--[^=]#='; _files ;;
  esac
}
if [[ $funcstack[1] == _dotsops ]]; then _dotsops "$@"; else compdef _dotsops dotsops; fi
`,
  ],
]);

/** `commands` gives the table, of which this command is a row. */
export function completionCommand(commands: () => Command[]): Command {
  return command({
    name: 'completion',
    usage: [...SCRIPTS.keys()].join('|'),
    details: 'Put one of the examples in ~/.bashrc, or in ~/.zshrc after compinit. Completing needs no key.',
    examples: ['eval "$(dotsops completion bash)"', 'eval "$(dotsops completion zsh)"'],
    words: [1, Infinity],
    flags: { suggest: { help: 'Complete the last of the words after --', hidden: true } },
    async run({ flags, words: [shell = '', ...typed] }) {
      const script = SCRIPTS.get(shell);
      if (!script || (typed.length > 0 && !flags.suggest))
        throw usageError(`name one shell: ${[...SCRIPTS.keys()].join(' or ')}`, 'completion');
      if (!flags.suggest) return print(script);
      const { kind, words } = await (shell === 'bash' ? suggestForBash : suggestForZsh)(typed, commands());
      print([kind, ...words].map((line) => `${line}\n`).join(''));
    },
  });
}

/** zsh removes the quotes of all but the last word, and itself keeps the words that match. */
function suggestForZsh(typed: string[], commands: Command[]): Promise<Suggestions> {
  return suggest(typed.slice(0, -1), unquoted(typed.at(-1) ?? ''), commands);
}

/** bash leaves quotes in, makes a word of each `=` and `:`, and replaces only what follows the last of those. */
async function suggestForBash(pieces: string[], commands: Command[]): Promise<Suggestions> {
  const isBreak = (piece = ''): boolean => /^[=:]+$/.test(piece);
  const typed: string[] = [];
  for (const [index, piece] of pieces.entries()) {
    const isJoined = isBreak(piece) || isBreak(pieces[index - 1]);
    typed.push(`${(isJoined && typed.pop()) || ''}${unquoted(piece)}`);
  }
  const [current = '', last = ''] = [typed.pop(), pieces.at(-1)];
  const { kind, words } = await suggest(typed, current, commands);
  const kept = current.length - (isBreak(last) ? 0 : unquoted(last).length);
  // Inside an open quote, the script's backslashes would become part of the word.
  const fitting = /(?<!\\)['"]/.test(last) ? words.filter((word) => /^[\w.=-]+$/.test(word)) : words;
  return { kind, words: fitting.map((word) => word.slice(kept)).filter(Boolean) };
}

/** The word may end inside a quote or an escape. Nothing in it is expanded. */
function unquoted(word: string): string {
  return word.replace(/\\(.?)|'([^']*)'?|"([^"]*)"?/g, (_, escaped, single, double) => escaped ?? single ?? double);
}
