import { returnedText } from '../custom.ts';

/**
 * The source of the child process that loads a user's module. It reads requests as JSON lines, and writes each reply on
 * a line that starts with a random marker, since the module may print too. The first reply, with id 0, describes the
 * tools.
 */
export const HOST = String.raw`
import { createInterface } from 'node:readline';
const [url, mark] = process.argv.splice(1);
const returnedText = ${returnedText.toString()};
const write = process.stdout.write.bind(process.stdout);
const reply = (id, work) =>
  Promise.resolve()
    .then(work)
    .then((value) => JSON.stringify({ id, value }))
    .catch((error) => JSON.stringify({ id, error: String(error?.message || error) }))
    .then((line) => write('\n' + mark + line + '\n'));
const describe = (tool) =>
  tool && typeof tool === 'object' ? { ...tool, run: typeof tool.run === 'function' } : null;

const revive = (_, item) => (typeof item === 'string' && item.startsWith(mark) ? BigInt(item.slice(mark.length)) : item);

let tools = [];
reply(0, async () => {
  const exported = (await import(url)).default;
  if (exported === undefined) throw new Error('it has no default export. Export a tool, or a list of tools');
  tools = [exported].flat();
  return tools.map(describe);
});

const running = new Map();
createInterface({ input: process.stdin })
  .on('close', () => process.exit())
  .on('line', (line) => {
    const { id, name, args } = JSON.parse(line, revive);
    if (!name) return running.get(id)?.abort();
    running.set(id, new AbortController());
    const context = { signal: running.get(id).signal, cwd: process.cwd() };
    reply(id, async () => returnedText(await tools.find((tool) => tool.name === name).run(args, context)))
      .then(() => running.delete(id));
  });
`;
