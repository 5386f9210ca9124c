import { existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import { call, modelServer } from '../../../support/model-server.ts';
import { openSession } from '../../../support/session.ts';
import { agentWith, resumedAfter } from '../../../tools/agent.ts';
import { builtin, LOG, logged, logging, onTools, says, sh, specific } from './hook-entries.ts';

const shellWith = (hooks, options = {}) => agentWith({ type: 'shell' }, { agent: { hooks }, ...options });
const pre = (hook, more) => ({ pre_tool_use: onTools(hook, more) });
const decides = (permission_decision) => specific({ permission_decision, permission_decision_reason: 'policy' });
const TOUCH = { cmd: 'touch made' };

test.each([
  [sh('echo no way >&2; exit 2'), 'no way'],
  [says({ decision: 'block', reason: 'nope' }), 'nope'],
  [says({ continue: false, stop_reason: 'enough' }), 'enough'],
  [decides('deny'), 'policy'],
  [says({ hookSpecificOutput: { permissionDecision: 'deny' } }), 'Blocked'],
  [decides('never'), 'its output is wrong'],
  [sh(`echo '{"decision": "block'`), 'not one valid JSON'],
  [sh('exit 1', { on_error: 'ignore' }), 'exited with code 1'],
  [sh('sleep 30', { timeout: '50ms' }), 'timed out after 50ms'],
  [sh('true', { working_dir: 'gone' }), 'there is no folder'],
])('a guard that blocks or fails refuses the call, even under yolo: %j', async (hook, reason) => {
  const { use, at } = await shellWith(pre(hook));
  expect(await use('shell', TOUCH)).toMatchObject({ error: true, output: expect.stringContaining(reason) });
  expect(existsSync(at('made'))).toBe(false);
});

test('a matcher has to match the whole name, and a denied call never reaches a hook', async () => {
  const hooks = {
    pre_tool_use: [...onTools(sh('exit 2'), { matcher: 'she' }), ...onTools(LOG, { matcher: 'x|sh.*' })],
  };
  const { output, cwd, session } = await shellWith(hooks, { permissions: { deny: ['shell:cmd=rm*'] } });
  expect(await output('shell', { cmd: 'echo hi' })).toContain('hi');
  expect(await output('shell', { cmd: 'rm x' })).toContain('forbidden');
  expect(logged(cwd)).toMatchObject([{ session_id: session.id, tool_name: 'shell', tool_input: { cmd: 'echo hi' } }]);
});

test.each([
  [{ cmd: 'echo rewritten' }, /^rewritten/],
  [{ cmd: 'rm x' }, /rewrote.*forbidden by the rule/],
  [{ script: 'ls' }, /rewrote.*arguments of shell are wrong/],
])('rewritten arguments are examined again: %j', async (updated_input, result) => {
  const { output } = await shellWith(pre(specific({ updated_input })), { permissions: { deny: ['shell:cmd=rm*'] } });
  expect(await output('shell', TOUCH)).toMatch(result);
});

const permits = { permission_request: onTools(decides('allow')) };
test.each([
  ['allow approves', pre(decides('allow')), {}, 'done'],
  ['an ask rule beats allow', pre(decides('allow')), { permissions: { ask: ['shell'] } }, 'stopped'],
  ['ask beats an allow rule', pre(decides('ask')), { permissions: { allow: ['shell'] } }, 'stopped'],
  ['ask beats allow', pre([decides('ask'), decides('allow')]), {}, 'stopped'],
  ['yolo lifts ask', pre(decides('ask')), { yolo: true }, 'done'],
  [
    'nothing lifts a preempting ask',
    { ...pre(decides('ask'), { preempt_yolo: true }), ...permits },
    { yolo: true },
    'stopped',
  ],
  ['a preempting allow approves nothing', pre(decides('allow'), { preempt_yolo: true }), {}, 'stopped'],
  ['permission_request answers for the user', permits, {}, 'done'],
])('%s', async (_, hooks, options, status) => {
  const { send, at } = await shellWith(hooks, { yolo: false, ...options });
  expect((await send('shell', TOUCH)).status).toBe(status);
  expect(existsSync(at('made'))).toBe(status === 'done');
});

test('the audit hook is told who decided', async () => {
  const { session, send, cwd } = await shellWith(logging('on_tool_approval_decision'), {
    yolo: false,
    approvals: 'ask',
  });
  const answers = ['once', 'refuse'];
  session.subscribe(
    (event) => event.type === 'approval_requested' && session.answer(event.approval, { kind: answers.shift() }),
  );
  await send('shell', TOUCH);
  await send('shell', TOUCH);
  expect(logged(cwd).map((input) => `${input.approval_decision} ${input.approval_source}`)).toEqual([
    'allow user_approved',
    'deny user_rejected',
  ]);
});

test('transformed output is what is stored and what later hooks see', async () => {
  const hooks = {
    tool_response_transform: onTools(specific({ updated_tool_response: 'clean' })),
    ...logging('post_tool_use'),
  };
  const { output, cwd } = await shellWith(hooks);
  expect(await output('shell', { cmd: 'echo dirty' })).toBe('clean');
  expect(logged(cwd)).toMatchObject([{ tool_response: 'clean', tool_error: false }]);
});

test('output is withheld when its transform hook gives no answer', async () => {
  const { output } = await shellWith({ tool_response_transform: onTools(sh('kill -9 $$')) });
  expect(await output('shell', { cmd: 'echo dirty' })).toMatch(/^The call ran, but its output is withheld/);
});

test('a block after a call stops the run, which can be continued', async () => {
  const { send, session } = await shellWith({ post_tool_use: onTools(sh('echo breaker >&2; exit 2')) });
  expect(await send('shell', TOUCH)).toMatchObject({ status: 'stopped', error: expect.stringContaining('breaker') });
  expect((await session.resume()).answer).toBe('Done.');
});

test.each([
  ['hook_ran', ['post_tool_use', 'stop']],
  ['tool_finished', ['post_tool_use', 'stop']],
  ['run_finished', []],
])('a run killed after %s fires only the hooks that it had not', async (type, later) => {
  const agent = await shellWith(logging('pre_tool_use', 'post_tool_use', 'stop'));
  await agent.use('shell', TOUCH);
  const { session } = await resumedAfter(agent, type, { yolo: true });
  expect((await session.resume()).status).toBe('done');
  expect(
    logged(agent.cwd)
      .slice(3)
      .map((input) => input.hook_event_name),
  ).toEqual(later);
});

test('redact_secrets erases a secret from arguments', async () => {
  const { use, read } = await agentWith({ type: 'filesystem' }, { agent: { hooks: pre(builtin('redact_secrets')) } });
  await use('write_file', { path: 'a', content: `key ghp_${'a1B2c3D4e5F6'.repeat(3)}` });
  expect(read('a')).toBe('key [REDACTED]');
});

test.each([
  ['```json\n{"decision":"deny","reason":"risky"}\n```', 'risky'],
  ['Looks fine to me', 'gave no verdict'],
  ['{"decision":"allow","reason":"ok"}', 'ran'],
])('a model judges a call, at the cost of the agent: %j', async (verdict, result) => {
  const server = await modelServer({ root: [call('shell', { cmd: 'echo ran' }), 'Done.'], judge: [verdict] });
  const prompt = '{{ .ToolName }} {{ .ToolInput | toJSON }}';
  const hooks = pre({ type: 'model', model: 'judge', schema: 'pre_tool_use_decision', prompt });
  const agents = { root: { toolsets: [{ type: 'shell' }], hooks } };
  const { session, of } = await openSession(server.team({ agents, models: { judge: server.model('judge') } }));
  expect((await session.send('Go.')).usage.input_tokens).toBe(300);
  expect(server.of('judge')[0].last).toBe('shell {"cmd":"echo ran"}');
  expect(of('tool_finished')[0].output).toContain(result);
});

test('a function is a hook with the same input and output', async () => {
  const run = ({ tool_input }) => ({ hook_specific_output: { updated_input: { cmd: `${tool_input.cmd} there` } } });
  const { output } = await agentWith({ type: 'shell' }, { hooks: { pre_tool_use: [{ matcher: 'shell', run }] } });
  expect(await output('shell', { cmd: 'echo hi' })).toContain('hi there');
});
