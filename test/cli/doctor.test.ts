import { expect, test } from 'vitest';
import { cli } from '../support/cli.ts';
import { testEnv } from '../support/env.ts';
import { httpServer, stoppedServer } from '../support/http-server.ts';
import { localServer, ollama, ROUTES } from '../support/local-servers.ts';
import { scratch } from '../support/scratch.ts';

test('keys and local servers are listed, and no value of a key is shown', async () => {
  const { url } = await httpServer((_, response) => response.end(JSON.stringify({ data: [{ id: 'small' }] })));
  const { code, stdout } = await cli(['doctor'], { env: testEnv({ OLLAMA_HOST: url, GROQ_API_KEY: 'hunter2' }) });
  expect(code).toBe(0);
  expect(stdout).toMatch(/✓ +groq +GROQ_API_KEY is set/);
  expect(stdout).toMatch(/✓ +ollama .* has 1 model/);
  expect(stdout).toMatch(/✓ +auto +is groq\//);
  expect(stdout).not.toContain('hunter2');
});

test('each agent of a named team says what it lacks, and the exit code is 2', async () => {
  const cwd = scratch({
    't.yaml': `models: { any: { first_available: [groq/a, xai/b] } }
agents: { b: { model: ollama/x }, c: { model: any } }`,
  });
  const { code, stdout } = await cli(['doctor', 't.yaml'], {
    cwd,
    env: testEnv({ OLLAMA_HOST: await stoppedServer() }),
  });
  expect(code).toBe(2);
  expect(stdout).toMatch(/✗ +b +needs ollama\/x/);
  expect(stdout).toMatch(/✗ +c .*GROQ_API_KEY.*XAI_API_KEY/);
  expect(stdout).toContain('`ollama serve`');
});

test('a problem that several agents share is spelled out once', async () => {
  const cwd = scratch({ 't.yaml': 'agents: { a: { model: groq/x }, b: { model: groq/x } }' });
  const { stdout } = await cli(['doctor', 't.yaml'], { cwd, env: testEnv() });
  expect(stdout).toMatch(/✗ +a .*GROQ_API_KEY/);
  expect(stdout).toMatch(/✗ +b +has the same problem as a/);
});

test("a team's local models are shown with their window and abilities, and a full window is warned of", async () => {
  const [loaded, llama] = [await ollama({ loaded: true }), await localServer({ routes: ROUTES['llama.cpp'] })];
  const models = {
    own: { provider: 'mine', model: 'x', base_url: `${llama.url}/v1`, provider_opts: { context_size: 9000 } },
  };
  const agents = {
    wordy: { model: 'ollama/small', instruction: 'Count ducks. '.repeat(1100) },
    brief: { model: 'own' },
  };
  const cwd = scratch({ 't.yaml': JSON.stringify({ models, agents }) });
  const { code, stdout } = await cli(['doctor', 't.yaml'], { cwd, env: testEnv({ OLLAMA_HOST: loaded.url }) });
  expect(code).toBe(0);
  expect(stdout).toMatch(/✓ +ollama\/small +context window of 4,096 tokens \(trained for 131,072\); tools, no vision/);
  expect(stdout).toMatch(/! +mine\/x .*9,000.*4,096.*--ctx-size 9000/);
  expect(stdout).toMatch(/! +wordy .*no room to work.*OLLAMA_CONTEXT_LENGTH=32768/);
  expect(stdout).not.toMatch(/! +brief/);
});

test("what is not counted in a local agent's prompt is said", async () => {
  const server = await ollama({ loaded: true });
  const agents = {
    served: { model: 'ollama/small', toolsets: [{ type: 'mcp', command: 'node' }] },
    reader: { model: 'ollama/small', toolsets: [{ type: 'filesystem' }] },
    bare: { model: 'ollama/small' },
  };
  const cwd = scratch({ 't.yaml': JSON.stringify({ agents }) });
  const { stdout } = await cli(['doctor', 't.yaml'], { cwd, env: testEnv({ OLLAMA_HOST: server.url }) });
  expect(stdout).toMatch(/- +served .*about \d+ tokens, not counting the tools of its MCP servers/);
  expect(stdout).toMatch(/- +reader .*not counting read_result/);
  expect(stdout).not.toMatch(/- +bare/);
});

test('a missing model stops a team, and without a team the models are listed but not loaded', async () => {
  const server = await ollama();
  const env = testEnv({ OLLAMA_HOST: server.url });
  expect((await cli(['doctor'], { env })).stdout).toMatch(/- +ollama\/small:latest +not loaded.*usually 4,096/);
  expect(server.state.loaded).toBe(false);
  server.state.present = false;
  const cwd = scratch({ 't.yaml': 'agents: { root: { model: ollama/small } }' });
  const { code, stdout } = await cli(['doctor', 't.yaml'], { cwd, env });
  expect(code).toBe(2);
  expect(stdout).toMatch(/✗ +ollama\/small .*`ollama pull small`/);
});
