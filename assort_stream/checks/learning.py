"""Whether placements that learn or split have what they need. Other shops hear nothing of it."""

from collections.abc import Iterator

from assort_stream.catalog.splits import arm_problems
from assort_stream.checks.deployment import Deployment
from assort_stream.checks.finding import Finding


def learning(deployment: Deployment) -> Iterator[Finding]:
    settings, updates = deployment.settings, deployment.topics[deployment.settings.updates]
    if not updates.partitions or updates.forbids("READ"):
        return
    placements = deployment.placements()
    if not (active := [each for each in placements.values() if each.learn or each.split]):
        return
    for placement in active:
        for problem in arm_problems(placement, placements).values():
            problem = f"the split {placement.id!r} takes no visitors, since {problem}"
            yield Finding("error", "split-broken", problem, "Define the arm, or change the split.")
    feedback, name = deployment.kafka.topic(settings.feedback), active[0].id
    if not feedback.partitions and not feedback.forbids("DESCRIBE"):
        problem = f"the placement {name!r} needs the topic {feedback.name}, which does not exist"
        yield Finding("error", "feedback-missing", problem, "Run `assort-stream topics create`.")
    if "compact" in feedback.configs.get("cleanup.policy", ""):
        problem = f"{feedback.name} is compacted, so an order can be dropped unread"
        remedy = f"Set cleanup.policy=delete on {feedback.name}."
        yield Finding("warning", "topic-compacted", problem, remedy)
    learners = deployment.kafka.group(settings.learners_group)
    if not (learners.members or learners.forbidden):
        problem = f"the placement {name!r} needs a learner, and none is running"
        yield Finding("warning", "no-learner", problem, "Run `assort-stream learn`.")
    answers = deployment.topics[settings.assortments]
    if answers.configs.get("message.timestamp.type") == "LogAppendTime":
        yield Finding(
            "warning",
            "answers-restamped",
            f"{answers.name} stamps an answer when it is published, so an order can seem to "
            "have come before an answer that was held up",
            f"Set message.timestamp.type=CreateTime on {answers.name}.",
        )
    window = max(each.learn.window_seconds if each.learn else 0 for each in active)
    kept = int(answers.configs.get("retention.ms") or -1) / 1000
    if 0 <= kept < 2 * window:
        yield Finding(
            "warning",
            "answers-expire",
            f"{settings.assortments} keeps answers for {kept:g} s, and learners read them "
            f"{window:g} s late, or later while orders are held up",
            f"Raise retention.ms on {settings.assortments}.",
        )
