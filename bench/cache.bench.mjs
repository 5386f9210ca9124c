// What each trimming and hook setting costs against the plain run, when the requests are billed by Anthropic's rules.
import assert from 'node:assert/strict';
import { execFileSync, execSync } from 'node:child_process';
import { appendFileSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { billingServer, leastCostWith } from './harness/billing-server.mjs';
import { benchEnv, CLI, node, report, scratch } from './harness/measure.mjs';

const STEPS = 100;
const SHORT_STEPS = 30;
const TARGET = 1.1;
/** Where a hook's own text costs more than the target allows, the run may exceed that floor by this much. */
const FLOOR_MARGIN = 0.02;
/** The tokens of each tool output. */
const OUTPUTS = { small: 150, large: 2000 };

const prose = (tokens) =>
  'Stir the onions over a low flame. '
    .repeat(tokens)
    .slice(0, tokens * 4)
    .trim();
const command = (event, script, sees) => ({
  agent: { hooks: { [event]: [{ type: 'command', command: script }] } },
  sees,
  gives: event === 'stop' ? undefined : { event, script },
});
const builtin = (name, sees, args, script) => ({
  agent: { hooks: { turn_start: [{ type: 'builtin', command: name, args }] } },
  sees,
  gives: script && { event: 'turn_start', script },
});
const trimming = (key, values) => values.map((value) => [`${key}: ${value}`, { agent: { [key]: value }, trims: true }]);

/**
 * `sees(step)` is text that the request of that step must hold. `messages` is how many of the user's messages the steps
 * are spread over, `calls` how many calls a step makes, and `commits` has every tenth step commit its work. `gives` has a script
 * that prints the hook's text, from which the floor is computed; a row without one is held to the target.
 */
function settingsFor(tokens) {
  const rules = () => 'RULES';
  const afterStep = (step) => (step > 1 ? `step ${step - 1}` : '');
  const checked = { matcher: '*', hooks: [{ type: 'command', command: 'echo "Checked $(cat step.txt)"' }] };
  return [
    ...[1, 3, 6, 12, 25].map((keep_last) => [`keep_last: ${keep_last}`, { toolset: { keep_last }, trims: true }]),
    [
      'keep_last: 36, with 12 calls a step',
      { toolset: { keep_last: 36 }, trims: true, calls: 12, share: Math.max(150 / tokens, 1 / 4) },
    ],
    ...trimming(
      'max_old_tool_call_tokens',
      [2, 10, 25].map((outputs) => outputs * tokens),
    ),
    ...trimming('num_history_items', [4, 12, 24, 50]),
    ...trimming(
      'max_input_tokens',
      [8, 15, 28, 60].map((outputs) => 1000 + outputs * tokens),
    ),
    ...trimming('max_tool_result_tokens', [tokens / 2]),
    ['session_start, 1,000 tokens', command('session_start', 'cat rules.md', rules)],
    ['user_prompt_submit, a line', command('user_prompt_submit', 'head -n 1 rules.md', rules)],
    ['user_prompt_submit, 1,000 tokens', command('user_prompt_submit', 'cat rules.md', rules)],
    [
      'user_prompt_submit, a new line for each of 10 messages',
      { ...command('user_prompt_submit', 'echo "RULES $(cat step.txt)"', rules), messages: 10 },
    ],
    [
      'user_prompt_submit, 250 new tokens for each of 10 messages',
      { ...command('user_prompt_submit', 'cat step.txt; head -c 1000 rules.md', rules), messages: 10 },
    ],
    ['turn_start, the same 100 tokens', command('turn_start', 'head -c 400 rules.md', rules)],
    [
      'turn_start, 250 tokens that change once',
      command('turn_start', 'ls f15 2>/dev/null; head -c 1000 rules.md', (step) => (step > 15 ? 'f15' : 'RULES')),
    ],
    ['turn_start, a new line', command('turn_start', 'echo "After $(cat step.txt)"', afterStep)],
    ['post_tool_use, a new line', { agent: { hooks: { post_tool_use: [checked] } }, sees: afterStep }],
    [
      'stop, a new line for each of 10 messages',
      {
        ...command('stop', 'echo "Stopped at $(cat step.txt)"', (step) => (step === 11 ? 'Stopped at' : '')),
        messages: 10,
      },
    ],
    ['add_date', builtin('add_date', () => "Today's date")],
    ['add_prompt_files, 1,000 tokens', builtin('add_prompt_files', rules, ['rules.md'], 'cat rules.md')],
    ['add_git_status, a commit every 10 steps', { ...builtin('add_git_status', () => 'Git status'), commits: true }],
    [
      'add_git_status, a new file at every step',
      builtin('add_git_status', (step) => (step > 1 ? `?? f${step - 1}` : '')),
    ],
    ['add_git_diff', builtin('add_git_diff', (step) => (step > 1 ? 'log.txt' : ''))],
    [
      'add_git_diff full, a commit every 10 steps',
      {
        ...builtin(
          'add_git_diff',
          (step) => (step % 10 === 1 ? '' : `+step ${step - 1}`),
          ['full'],
          'git diff | sed "1i Git diff:"',
        ),
        commits: true,
      },
    ],
    [
      'add_recent_commits, a commit every 10 steps',
      { ...builtin('add_recent_commits', () => 'Recent commits'), commits: true },
    ],
    [
      'add_directory_listing, a new file at every step',
      builtin('add_directory_listing', (step) => (step > 1 ? `f${step - 1}` : '')),
    ],
  ];
}

export default async function () {
  const only = process.env.SETTINGS ?? '';
  for (const [size, tokens] of Object.entries(OUTPUTS)) {
    console.log(`  ${size} outputs, ${tokens} tokens each`);
    const plainRuns = new Map();
    for (const [name, setting] of settingsFor(tokens).filter(([name]) => name.includes(only))) {
      const { messages, calls, share } = setting;
      const key = `${messages} ${calls}`;
      if (!plainRuns.has(key)) plainRuns.set(key, await run(tokens, { messages, calls, share }));
      const [{ costs, texts }, plain] = [await run(tokens, setting), plainRuns.get(key)];
      // No request depends on the steps after it, so the start of the long run is a short run.
      const ratioAt = (steps) => sum(costs.slice(0, steps)) / sum(plain.costs.slice(0, steps));
      const worst = Math.max(...Array.from({ length: STEPS - SHORT_STEPS + 1 }, (_, at) => ratioAt(SHORT_STEPS + at)));
      for (const steps of [SHORT_STEPS, STEPS]) {
        const least = setting.gives && leastCostWith(plain.bodies.slice(0, steps), texts.slice(0, steps));
        const floor = least && least / sum(plain.costs.slice(0, steps));
        let atMost = floor > TARGET ? Number((floor + FLOOR_MARGIN).toFixed(3)) : TARGET;
        if (setting.trims && size === 'large' && steps === STEPS) atMost = 0.99;
        const details = [
          floor && `floor ${floor.toFixed(3)}`,
          steps === STEPS && `at worst ${worst.toFixed(2)} in between`,
        ];
        report(`${name}; ${steps} steps`, ratioAt(steps), { atMost, detail: details.filter(Boolean).join('; ') });
      }
    }
  }
}

function sum(values) {
  return values.reduce((total, value) => total + value, 0);
}

/**
 * The body, the cost and the hook's text of each request of one run. At each step the server changes the working folder,
 * as an agent's work would.
 */
async function run(tokens, { agent, toolset, sees, gives, commits, messages = 1, calls = 1, share = 1 }) {
  const cwd = scratch({
    'rules.md': `RULES\n${prose(1000)}\n`,
    'log.txt': '',
    'step.txt': 'step 0\n',
    'output.txt': prose(tokens * share),
  });
  const env = benchEnv();
  const git = (...args) =>
    execFileSync('git', ['-c', 'user.name=a', '-c', 'user.email=a@example.com', ...args], { cwd, env });
  const commit = (message) => {
    git('add', '.');
    git('commit', '-qm', message);
  };
  git('init', '-q', '-b', 'main');
  commit('Start');

  let step = 0;
  const unseen = [];
  const [bodies, texts] = [[], []];
  const stepsPerText = { session_start: STEPS, user_prompt_submit: STEPS / messages, turn_start: 1 }[gives?.event];
  const server = await billingServer((body) => {
    if (gives)
      texts.push(step % stepsPerText ? texts.at(-1) : execSync(gives.script, { cwd, env, encoding: 'utf8' }).trim());
    step++;
    bodies.push(body);
    const sent = JSON.stringify([body.system, body.messages]);
    for (const wanted of [sees?.(step) ?? '', texts.at(-1) ?? ''])
      if (!sent.includes(JSON.stringify(wanted).slice(1, -1))) unseen.push(wanted);
    writeFileSync(join(cwd, 'step.txt'), `step ${step}\n`);
    writeFileSync(join(cwd, `f${step}`), '');
    appendFileSync(join(cwd, 'log.txt'), `step ${step}\n`);
    if (commits && step % 10 === 0) commit(`Finish step ${step}`);
    if (step % (STEPS / messages) === 0) return { text: 'Done.' };
    return {
      calls: Array.from({ length: calls }, (_, at) => ['shell', { cmd: `echo ${step}.${at}; cat output.txt` }]),
    };
  });
  const root = { model: 'm', instruction: prose(500), toolsets: [{ type: 'shell', ...toolset }], ...agent };
  const team = join(scratch({ 'team.yaml': { models: { m: server.model }, agents: { root } } }), 'team.yaml');
  const prompts = Array.from({ length: messages }, (_, at) => `Do part ${at + 1}.`);
  const { stdout } = await node([CLI, 'run', team, '--exec', '--yolo', ...prompts], { cwd, env });
  server.close();
  assert.match(stdout, /Done\.\s*$/);
  assert.equal(readFileSync(join(cwd, 'step.txt'), 'utf8'), `step ${STEPS}\n`);
  assert.deepEqual(unseen, [], 'The context did not reach the model.');
  return { costs: server.costs, bodies, texts };
}
