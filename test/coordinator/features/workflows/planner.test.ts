import { expect, test } from 'vitest';
import { testEnv } from '../../../support/env.ts';
import { barrier, call, modelServer } from '../../../support/model-server.ts';
import { until } from '../../../support/scratch.ts';
import { openSession } from '../../../support/session.ts';

const plan = (...steps) => call('run_plan', { steps });
const step = (id, agent, more = {}) => ({ id, agent, task: `Do ${id}.`, ...more });

async function planning(script, { options, ...rest } = {}) {
  const server = await modelServer(script);
  const root = { sub_agents: ['cook', 'baker', 'critic'], toolsets: [{ type: 'planner' }] };
  const team = server.team({ ...rest, agents: { root, cook: {}, baker: {}, critic: {}, outsider: {} } });
  const planResult = (call = 1) => server.of('root')[call].last;
  return { server, team, planResult, ...(await openSession(team, options)) };
}

test('independent steps overlap, results are attached, and the agent gets the last answer', async () => {
  const both = barrier(2);
  const { session, server, planResult } = await planning({
    root: [plan(step('2', 'cook'), step('3', 'baker'), step('1', 'critic', { needs: ['2', '3'] })), 'Served.'],
    cook: [() => both().then(() => 'Soup')],
    baker: [() => both().then(() => 'Bread')],
    critic: ['A fine meal'],
  });
  expect(await session.send('Dinner')).toMatchObject({ status: 'done', answer: 'Served.' });
  expect(server.of('critic')[0].last).toMatch(/Soup[\s\S]*Bread/);
  expect(planResult()).toMatch(/- 2: done, result r[12]\n[\s\S]*\[Result r3\]\nA fine meal$/);
});

test.each([
  [[step('a', 'cook', { needs: ['b'] }), step('b', 'cook', { needs: ['a'] })], 'a → b → a'],
  [
    [step('soup', 'cook'), step('b', 'cook', { needs: ['sopu'] })],
    'Step "b": Unknown step "sopu". Did you mean "soup"?',
  ],
  [[step('a', 'cook', { needs: ['r9'] })], 'Unknown step "r9"'],
  [[step('a', 'cook'), step('a', 'baker')], 'Two steps have this id'],
  [[step('a', 'outsider')], 'steps.0.agent'],
  [[step('a', 'cook', { judge: 'outsider' })], '"outsider" is not one of your agents'],
  [[step('a', 'cook', { check: [{ run: 'true' }] })], 'no argument "check"'],
  [[step('a', 'cook', { escalate: 'outsider', rollback: true })], 'no argument "rollback"'],
  [[step('a', 'cook', { attempts: 99 })], '"attempts" is from 1 to 5'],
  [[step('a', 'cook', { criteria: 'Tasty' })], 'needs a "judge"'],
  [[], 'from 1 to 50 steps'],
])('a wrong plan runs nothing and says what to fix: %#', async (steps, said) => {
  const { session, planResult, of } = await planning({ root: [plan(...steps), 'Sorry.'] });
  await session.send('Dinner');
  expect(planResult()).toContain(said);
  expect(of('workflow_started')).toEqual([]);
});

test('after a failure, a new plan gives a finished result to just the step that names it', async () => {
  const { session, server, planResult } = await planning({
    root: [
      plan(
        step('soup', 'cook'),
        step('bread', 'baker', { needs: ['soup'] }),
        step('serve', 'critic', { needs: ['bread'] }),
      ),
      plan(step('bread', 'baker'), step('serve', 'critic', { needs: ['bread', 'r1'] })),
      'Served.',
    ],
    cook: ['Leek soup'],
    baker: [{ status: 400, body: { error: { message: 'The oven is cold' } } }, 'Rye'],
    critic: ['Good'],
  });
  expect((await session.send('Dinner')).answer).toBe('Served.');
  expect(planResult()).toMatch(/soup: done, result r1\n- bread: failed.*oven is cold.*\n- serve: skipped.*bread/);
  expect(server.of('baker')[1].last).not.toContain('Leek soup');
  expect(server.of('critic')[0].last).toContain('Leek soup');
  expect(server.of('critic')[0].last).toContain('Rye');
});

test('a step fans out over a list, and a judge has a step made again', async () => {
  const { session, server, planResult } = await planning({
    root: [
      plan(
        step('menu', 'cook', { judge: 'critic', criteria: 'Two loaves', attempts: 2 }),
        step('bake', 'baker', { for_each: 'menu.loaves', task: 'Bake ${item}.' }),
      ),
      'Served.',
    ],
    cook: ['{"loaves":["rye"]}', '{"loaves":["rye","spelt"]}'],
    critic: ['FAIL: One is missing', 'PASS'],
    baker: Array(2).fill(({ last }) => last.split('\n')[0].replace('Bake', 'Baked')),
  });
  await session.send('Dinner');
  expect(JSON.stringify(server.of('cook')[1].messages)).toContain('One is missing');
  expect(planResult()).toMatch(/Baked rye[\s\S]*Baked spelt/);
});

test('an interrupted plan resumes in another session without repeating a finished step', async () => {
  const { session, server, team, cwd, env } = await planning({
    root: [plan(step('soup', 'cook'), step('bread', 'baker', { needs: ['soup'] })), 'Served.'],
    cook: ['Soup'],
    baker: [() => new Promise(() => {}), 'Bread'],
  });
  const sent = session.send('Dinner');
  await until(() => server.of('baker').length);
  await session.close();
  expect((await sent).status).toBe('interrupted');
  const again = await openSession(team, { cwd, env, resume: session.id });
  expect((await again.session.resume()).answer).toBe('Served.');
  expect(again.session.state.workflows.size).toBe(1);
  expect(server.of('root')[1].last).toContain('Bread');
});

test("a plan's task cannot read the environment", async () => {
  const task = 'Say ${env.COLOUR}';
  const script = { root: [plan(step('a', 'cook', { task })), 'Done.'], cook: ['No'] };
  const { session, server } = await planning(script, { options: { env: testEnv({ COLOUR: 'teal' }) } });
  await session.send('Go');
  expect(server.of('cook')[0].last).toBe(task);
});

test.each([{ agent: 'baker' }, { judge: 'baker' }])('rules for transfer_task hold for %o in a plan', async (more) => {
  const script = { root: [plan(step('a', 'cook', more)), 'Sorry.'] };
  const rules = ['transfer_task:agent=baker'];
  const denied = await planning(script, { permissions: { deny: rules } });
  await denied.session.send('Go');
  expect(denied.planResult()).toContain('forbidden by the rule');
  const asked = await planning(script, { permissions: { ask: rules } });
  expect(await asked.session.send('Go')).toMatchObject({
    status: 'stopped',
    error: expect.stringContaining('approval to run run_plan'),
  });
  expect([...denied.of('workflow_started'), ...asked.of('workflow_started')]).toEqual([]);
});

test('a plan whose agent has left the team is cancelled on resume, and the model is told', async () => {
  const { session, server, team, cwd, env, planResult } = await planning({
    root: [plan(step('bread', 'baker')), 'No bread.'],
    baker: [() => new Promise(() => {})],
  });
  const sent = session.send('Dinner');
  await until(() => server.of('baker').length);
  await Promise.all([session.close(), sent]);
  team.agents.root.sub_agents = ['cook'];
  const again = await openSession(team, { cwd, env, resume: session.id });
  expect((await again.session.resume()).answer).toBe('No bread.');
  expect(planResult()).toContain('steps.0.agent');
  expect(again.of('workflow_finished')).toMatchObject([{ status: 'cancelled' }]);
});
