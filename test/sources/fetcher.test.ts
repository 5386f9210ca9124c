import { chmodSync, existsSync, readdirSync, readFileSync, rmSync, statSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { isCached } from '../../src/sources/cache.ts';
import { Fetcher } from '../../src/sources/fetcher.ts';
import { testEnv } from '../support/env.ts';
import { fetchFile, LOCAL } from '../support/fetching.ts';
import { gitRepo, gitServer } from '../support/git.ts';
import { scratch, until, writeFiles } from '../support/scratch.ts';

const withoutGit = (env) => ({ ...env, PATH: scratch() });
const refuse = (status) => (_, response) => response.writeHead(status, { 'www-authenticate': 'Basic' }).end();

describe.each(['git+file', 'HTTP'])('over %s', (transport) => {
  const urlOf = async (repo) => (transport === 'HTTP' ? (await gitServer(repo)).url : repo.url);

  test('a branch, a tag, and a whole or shortened commit each give their own files', async () => {
    const repo = gitRepo({ f: 'first' });
    const second = repo.commit({ f: 'second' });
    const tagged = repo.commit({ f: 'tagged' });
    repo.git('tag', '--annotate', '--message', 'Release', 'v1');
    repo.commit({ f: 'main' });
    repo.git('checkout', '-b', 'cafe');
    repo.commit({ f: 'other' });
    repo.git('checkout', 'main');
    const [url, env] = [await urlOf(repo), testEnv()];
    const wanted = { '': 'main', cafe: 'other', v1: 'tagged', [repo.first]: 'first', [second.slice(0, 7)]: 'second' };
    for (const [ref, text] of Object.entries(wanted))
      expect((await fetchFile(`${url}#${ref}:f`, { env })).text).toBe(text);
    expect((await fetchFile(`${url}#refs/tags/v1:f`, { env })).origin.commit).toBe(tagged);
    for (const ref of [repo.first, second.slice(0, 7), tagged.slice(0, 9)])
      expect((await fetchFile(`${url}#${ref}:f`, { env: withoutGit(env) })).warnings).toEqual([]);
  });

  test('a moved branch is followed, except offline, and the old commit stays as it was', async () => {
    const repo = gitRepo({ f: 'old' });
    const [reference, env] = [`${await urlOf(repo)}#main:f`, testEnv()];
    await expect(fetchFile(reference, { env, offline: true })).rejects.toThrow(/not in the cache/);
    const old = await fetchFile(reference, { env });
    repo.commit({ f: 'new' });
    expect(await fetchFile(reference, { env: withoutGit(env), offline: true })).toMatchObject({
      text: 'old',
      warnings: [expect.stringMatching(/cached copy.*--offline/)],
    });
    expect(await fetchFile(reference, { env })).toMatchObject({ text: 'new', warnings: [] });
    expect(readFileSync(old.path, 'utf8')).toBe('old');
  });

  test('a missing ref, commit or path is named, and the failure is not cached', async () => {
    const repo = gitRepo({ 'team.yaml': 'x' });
    const [url, env] = [await urlOf(repo), testEnv()];
    await expect(fetchFile(`${url}#mian:team.yaml`, { env })).rejects.toThrow(
      /no branch or tag "mian". Did you mean "main"/,
    );
    await expect(fetchFile(`${url}#${'a'.repeat(40)}`, { env })).rejects.toThrow(/has no branch, tag or commit/);
    await expect(fetchFile(`${url}#main:taem.yaml`, { env })).rejects.toThrow(/does not exist.*"team.yaml"/);
    repo.git('branch', 'mian');
    expect((await fetchFile(`${url}#mian:team.yaml`, { env })).text).toBe('x');
    repo.git('branch', '-D', 'mian');
    await expect(fetchFile(`${url}#mian:team.yaml`, { env })).rejects.toThrow(/no branch or tag/);
  });
});

test('only the wanted commit is sent, so its history may even be unreadable', async () => {
  const repo = gitRepo({ f: 'old' });
  const blob = repo.git('rev-parse', 'HEAD:f');
  repo.commit({ f: 'new' });
  rmSync(join(repo.folder, '.git/objects', blob.slice(0, 2), blob.slice(2)));
  expect((await fetchFile(`${repo.url}#main:f`, { env: testEnv() })).text).toBe('new');
});

test('a commit comes from a server that hands out only branches', async () => {
  const repo = gitRepo({ f: 'old' });
  repo.commit({ f: 'new' });
  const server = await gitServer(repo, (request) => void delete request.headers['git-protocol']);
  expect((await fetchFile(`${server.url}#${repo.first}:f`, { env: testEnv() })).text).toBe('old');
});

test('a SHA-256 repository is fetched', async () => {
  const repo = gitRepo({ f: 'x' }, ['--object-format=sha256']);
  expect((await fetchFile(`${repo.url}#main:f`, { env: testEnv() })).origin.commit).toBe(repo.first);
});

test.each([7, 40, 50, 64])('a commit of a SHA-256 repository is found by %i digits', async (digits) => {
  const repo = gitRepo({ f: 'x' }, ['--object-format=sha256']);
  repo.commit({ f: 'later' });
  const { text, origin } = await fetchFile(`${repo.url}#${repo.first.slice(0, digits)}:f`, { env: testEnv() });
  expect([text, origin.commit]).toEqual(['x', repo.first]);
});

test('a repository and ref is looked up once, however many paths are asked for at once', async () => {
  const server = await gitServer(gitRepo({ a: 'a', b: 'b' }));
  await fetchFile(`${server.url}#main:a`, { env: testEnv() });
  const forOne = server.requests.splice(0).length;
  const fetcher = new Fetcher({ env: testEnv() });
  const all = await Promise.all(['a', 'b', ''].map((path) => fetcher.fetch(`${server.url}#main:${path}`, LOCAL)));
  expect(server.requests).toHaveLength(forOne);
  expect(all[2].path).toBe(all[0].origin.root);
});

test('the cached copy is used when the server has gone, but not for an update', async () => {
  const server = await gitServer(gitRepo({ f: 'x' }));
  const [reference, env] = [`${server.url}#main:f`, testEnv()];
  await fetchFile(reference, { env });
  server.close();
  expect((await fetchFile(reference, { env })).warnings).toEqual([
    expect.stringMatching(/cached copy.*cannot be reached/),
  ]);
  await expect(fetchFile(reference, { env, update: true })).rejects.toThrow(/cannot be reached/);
});

test.each([
  [401, /authentication is required/],
  [403, /permission is denied/],
  [404, /repository was not found/],
  [503, /server is failing/],
])('HTTP %i has a message of its own, and no prompt', async (status, message) => {
  const server = await gitServer(gitRepo(), refuse(status));
  await expect(fetchFile(server.url, { env: testEnv() })).rejects.toMatchObject({
    exitCode: 2,
    message: expect.stringMatching(message),
  });
});

test('a missing git, a missing folder and a cache that cannot be written are told apart', async () => {
  const { url } = gitRepo();
  await expect(fetchFile(url, { env: withoutGit(testEnv()) })).rejects.toThrow(/git is not installed/);
  await expect(fetchFile(`${url}-not`, { env: testEnv() })).rejects.toThrow(/repository was not found/);
  await expect(fetchFile(url, { env: testEnv({ TEAM_HOME: join(scratch({ file: '' }), 'file') }) })).rejects.toThrow(
    /cache at .* cannot be written/,
  );
});

describe('with a private repository', () => {
  const guarded = () =>
    gitServer(
      gitRepo({ f: 'private' }),
      (request, response) =>
        request.headers.authorization !== `Basic ${btoa('me:hunter2')}` && refuse(401)(request, response),
    );

  test("the user's credential helper is used, from a file or from the environment", async () => {
    const { url } = await guarded();
    const env = testEnv();
    writeFiles(env.HOME, {
      '.gitconfig': '[credential]\nhelper = store\n',
      '.git-credentials': `${url.replace('//', '//me:hunter2@')}\n`,
    });
    expect((await fetchFile(`${url}#:f`, { env })).text).toBe('private');
    const settings = {
      GIT_CONFIG_COUNT: '1',
      GIT_CONFIG_KEY_0: 'credential.helper',
      GIT_CONFIG_VALUE_0: `store --file ${env.HOME}/.git-credentials`,
    };
    expect((await fetchFile(`${url}#:f`, { env: testEnv(settings) })).text).toBe('private');
  });

  test('credentials in the URL work, and reach no message and no file', async () => {
    const { url } = await guarded();
    const env = testEnv();
    const wrong = await fetchFile(`${url.replace('//', '//me:hunter3@')}#:f`, { env }).catch((error) => error);
    expect(wrong.message).toMatch(/credentials were refused/);
    const fetched = await fetchFile(`${url.replace('//', '//me:hunter2@')}#:f`, { env });
    const paths = readdirSync(env.HOME, { recursive: true }).map((name) => join(env.HOME, name));
    const stored = paths.filter((path) => statSync(path).isFile()).map((path) => readFileSync(path, 'latin1'));
    expect(stored).toContain('private');
    expect(JSON.stringify([wrong.stack, fetched, paths, stored])).not.toContain('hunter');
  });
});

test("ssh cannot prompt, and the user's own ssh command is kept", async () => {
  const repo = gitRepo({ f: 'x' });
  const script =
    '#!/bin/sh\necho "$0 $* $SSH_ASKPASS_REQUIRE" >> "$HOME/calls"\nfor last; do :; done\nexec sh -c "$last"\n';
  const bin = scratch({ ssh: script, 'own/ssh': script });
  for (const name of ['ssh', 'own/ssh']) chmodSync(join(bin, name), 0o755);
  const callsWith = async (config) => {
    const env = testEnv({ PATH: `${bin}:${process.env.PATH}` });
    writeFiles(env.HOME, { '.gitconfig': config });
    expect((await fetchFile(`git@host.invalid:${repo.folder}#main:f`, { env })).text).toBe('x');
    return readFileSync(join(env.HOME, 'calls'), 'utf8');
  };
  expect(await callsWith('')).toMatch(/BatchMode=yes.* force/);
  expect(await callsWith(`[core]\nsshCommand = ${bin}/own/ssh\n`)).toMatch(/own\/ssh .* force/);
});

test('no hook, filter or submodule runs, and files come out as they were committed', async () => {
  const env = testEnv();
  const ran = join(env.HOME, 'ran');
  const hooks = ['post-checkout', 'post-index-change', 'reference-transaction'].map((name) => `hooks/${name}`);
  const repo = gitRepo({
    f: '$Id$\n',
    ...Object.fromEntries(hooks.map((name) => [name, `#!/bin/sh\ntouch ${ran}\n`])),
  });
  for (const name of hooks) chmodSync(join(repo.folder, name), 0o755);
  const inner = gitRepo({ g: 'x' });
  repo.git('-c', 'protocol.file.allow=always', 'submodule', 'add', inner.folder, 'sub');
  repo.commit();
  writeFiles(repo.folder, {
    '.gitattributes': 'f filter=mine ident text eol=crlf working-tree-encoding=UTF-16LE export-ignore\n',
  });
  repo.git('add', '.gitattributes');
  repo.git('update-ref', 'HEAD', repo.git('commit-tree', '-m', 'Attributes', repo.git('write-tree')));
  const config = `[core]\nhooksPath = ${repo.folder}/hooks\nautocrlf = true\n[filter "mine"]\nsmudge = touch ${ran}\n[submodule]\nrecurse = true\n`;
  writeFiles(env.HOME, { '.gitconfig': config });
  const { text, origin } = await fetchFile(`${repo.url}#main:f`, { env });
  expect([text, existsSync(ran), readdirSync(join(origin.root, 'sub'))]).toEqual(['$Id$\n', false, []]);
  expect(statSync(join(origin.root, hooks[0])).mode & 0o100).toBe(0o100);
});

test("a run from a git hook leaves the user's repository alone", async () => {
  const [mine, theirs] = [gitRepo({ mine: 'x' }), gitRepo({ f: 'x' })];
  const env = testEnv({
    GIT_DIR: `${mine.folder}/.git`,
    GIT_INDEX_FILE: `${mine.folder}/.git/index`,
    GIT_WORK_TREE: mine.folder,
    EDITOR: 'vi',
  });
  expect((await fetchFile(`${theirs.url}#main:f`, { env })).text).toBe('x');
  expect([mine.git('status', '--short'), mine.git('for-each-ref', '--format=%(refname)')]).toEqual([
    '',
    'refs/heads/main',
  ]);
});

test('a path cannot leave the repository by .. or by a link, though links inside it work', async () => {
  const repo = gitRepo({ f: 'inside' });
  symlinkSync(scratch({ secret: 'x' }), join(repo.folder, 'out'));
  symlinkSync('f', join(repo.folder, 'link'));
  repo.commit();
  const fetcher = new Fetcher({ env: testEnv() });
  for (const path of ['../.team-fetched', 'out/secret', 'out/none', 'a/../../files/..'])
    await expect(fetcher.fetch(`${repo.url}#main:${path}`, LOCAL)).rejects.toThrow(/leads out/);
  expect(readFileSync((await fetcher.fetch(`${repo.url}#main:link`, LOCAL)).path, 'utf8')).toBe('inside');
});

test('a file from elsewhere cannot name a repository or a server on this machine', async () => {
  const repo = gitRepo();
  const server = await gitServer(repo);
  const from = (repository) => ({
    folder: '/',
    origin: { kind: 'remote', via: 'url', repository, commit: '', root: '/' },
  });
  const fetcher = new Fetcher({ env: testEnv() });
  await expect(fetcher.fetch(repo.url, from(server.url))).rejects.toThrow(/on this machine/);
  await expect(fetcher.fetch(server.url, from('https://example.com/a.yaml'))).rejects.toThrow(/on this machine/);
  expect(server.requests).toEqual([]);
});

test('a slow fetch reports its progress', async () => {
  const notices = [];
  const server = await gitServer(gitRepo({ f: 'x' }), async () => !(await until(() => notices.length)));
  await fetchFile(`${server.url}#main:f`, { env: testEnv(), onNotice: (notice) => notices.push(notice) });
  expect(notices[0]).toMatch(/^Fetching http.*#main:f… \d+ s/);
});

test('a fetched file is known as such through a link, and under another home', async () => {
  const env = testEnv();
  const { path } = await fetchFile(`${gitRepo({ 'a/f': 'x' }).url}#main:a/f`, { env });
  const folder = scratch();
  symlinkSync(path, join(folder, 'link'));
  expect([isCached(path, env), isCached(join(folder, 'link'), testEnv()), isCached(folder, env)]).toEqual([
    true,
    true,
    false,
  ]);
});

test('a server that accepts and then says nothing does not hold up a run that has a cached copy', {
  timeout: 60_000,
}, async () => {
  let silent = false;
  const server = await gitServer(gitRepo({ f: 'x' }), () => silent);
  const [reference, env] = [`${server.url}#main:f`, testEnv()];
  await fetchFile(reference, { env });
  silent = true;
  expect((await fetchFile(reference, { env })).warnings).toEqual([
    expect.stringMatching(/cached copy.*did not answer in time/),
  ]);
});
