import { expect, test } from 'vitest';
import { allCommands, COMMAND_NAMES } from '../../src/cli/commands';

test('each command is in the table under its own name', () => {
  expect(allCommands().map(({ name }) => name)).toEqual(COMMAND_NAMES);
});
