import { createHash } from 'node:crypto';
import iconv from 'iconv-lite';
import { expect, test } from 'vitest';
import { readAttachment } from '../../src/coordinator/index.ts';
import { agentWith } from './agent.ts';

const TEXT = '第一行：这个文件不能删除\r\n第二行\r\n';
const NOTE = '[The text is not UTF-8. Its encoding was taken to be GBK.]';

test.each([
  ['gbk', NOTE],
  ['utf-16', ''],
])('a file in %s gives the same text through every reader', async (encoding, note) => {
  const bytes = iconv.encode(TEXT, encoding);
  const files = { small: bytes, large: iconv.encode(TEXT.repeat(600_000), encoding) };
  const reader = await agentWith({ type: 'filesystem' }, { files });
  expect(await reader.output('read_file', { path: 'small' })).toBe(TEXT + note);
  expect(await reader.output('read_file', { path: 'large', offset: 1_199_999 })).toBe(TEXT + note);
  expect(readAttachment(reader.at('small')).data).toBe(TEXT + note);
  const shell = await agentWith({ type: 'shell' }, { files: { small: bytes } });
  expect(await shell.output('shell', { cmd: 'head -c 3 small; sleep 0.05; tail -c +4 small' })).toBe(TEXT + note);
  const jobs = await agentWith({ type: 'background_jobs' }, { files: { small: bytes } });
  await jobs.use('run_background_job', { cmd: "printf '1%%\\r2%%\\n'; cat small" });
  expect(await jobs.output('wait_background_job', { job_id: 'job_1' })).toContain(`code 0.\n2%\n${TEXT}${note}`);
});

test('a large PDF is refused for its size, and a file with CR line ends is paged', async () => {
  const files = { pdf: Buffer.concat([Buffer.from('%PDF-1.4\n'), Buffer.alloc(17 << 20)]), cr: 'a\rb\rc\r' };
  const { output } = await agentWith({ type: 'filesystem' }, { files });
  expect(await output('read_file', { path: 'pdf' })).toContain('limit of 16 MiB');
  expect(await output('read_file', { path: 'cr', offset: 3 })).toBe('c\r');
  expect(await output('read_file', { path: 'cr', offset: -1 })).toContain('cannot be negative');
});

test('random bytes are not taken for text in some code page', async () => {
  const { output } = await agentWith(
    { type: 'shell' },
    { files: { noise: createHash('shake256', { outputLength: 4000 }).digest() } },
  );
  expect(await output('shell', { cmd: 'cat noise' })).toContain('binary data');
});
