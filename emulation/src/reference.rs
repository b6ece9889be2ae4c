//! Chooses the node whose time is the reference at each instant. The choice follows from the scenario, the faults and
//! what other programs announce, never from what the measured nodes have elected.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use gptp::{ClockIdentity, Takeover, Timescale};

use crate::address::identity_of;
use crate::candidacy::{Candidacy, Evidence, Rank};
use crate::ceiling_ns;
use crate::{Action, DomainSpec, Fault, NodeKind, Plan, Setting, TrueTime};

/// A node that can be the reference.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Candidate {
    pub(crate) node: u32,
    pub(crate) identity: ClockIdentity,
    /// The track of its time, if that is measured.
    pub(crate) track: Option<u32>,
    /// Whether it is an external node, whose time is the host's.
    pub(crate) keeps_host_time: bool,
    /// Whether it is a hosted node, whose time only its samples tell.
    pub(crate) is_hosted: bool,
    /// Whether its time as a grandmaster is always that of its oscillator.
    gives_own_clock: bool,
}

impl Candidate {
    /// A node, with its time on `timescale`.
    pub(crate) fn new(plan: &Plan, node: usize, timescale: Timescale) -> Self {
        let spec = &plan.network().nodes[node];
        Self {
            node: node as u32,
            identity: identity_of(node),
            track: plan.tracks_of(node).find(|&track| plan.tracks()[track].timescale == timescale).map(|it| it as u32),
            keeps_host_time: plan.kind(node) == NodeKind::External,
            is_hosted: plan.kind(node) == NodeKind::Hosted,
            gives_own_clock: plan.kind(node) == NodeKind::Own && spec.settings.takeover == Takeover::OwnClock,
        }
    }
}

/// The reference over a stretch of time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reference {
    /// The time that this node keeps.
    Living(Candidate),
    /// The time of a node that gives no samples: the last candidate, which is dead, or a hosted one that is not
    /// measured. It is known only if it is that of the node's oscillator, which for a hosted node its last sample decides.
    Unsampled { node: Candidate, on_oscillator: bool },
    /// Samples stay as they are.
    Unchanged,
}

/// How the reference is chosen.
#[derive(Debug)]
enum Rule {
    /// The best candidate that is alive and not frozen.
    Elected(Election),
    /// The time of `node` while it is alive, and `unless_alive`, if given, is dead.
    Fixed { node: Candidate, unless_alive: Option<u32> },
}

#[derive(Debug)]
struct Election {
    domain: u8,
    /// The domain's configured grandmaster, which is the reference until there is a candidate.
    configured: Candidate,
    /// Our own nodes, with the ranks that they start with.
    ours: Vec<(Rank, Candidate)>,
    /// The `set` faults on each of them, in order of their start.
    changes: BTreeMap<u32, Vec<Change>>,
    /// The other programs, in order of node.
    programs: Vec<Program>,
}

#[derive(Debug)]
struct Change {
    start: TrueTime,
    in_force_ns: Range<i64>,
    setting: Setting,
}

impl Election {
    fn new(domain: u8, configured: Candidate, ours: Vec<(Rank, Candidate)>, programs: Vec<Program>) -> Self {
        Self { domain, configured, ours, changes: BTreeMap::new(), programs }
    }

    /// The nodes that can be grandmaster at an instant, with their ranks then.
    fn candidates(&self, at_ns: i64) -> impl Iterator<Item = (Rank, Candidate)> {
        let ours = self.ours.iter().map(move |&(rank, candidate)| {
            let changes = self.changes.get(&candidate.node).into_iter().flatten();
            let in_force = changes.filter(|change| change.in_force_ns.contains(&at_ns));
            (in_force.fold(rank, |rank, change| rank.with(change.setting)), candidate)
        });
        let programs = self.programs.iter().filter_map(move |program| program.standing(at_ns));
        programs.chain(ours.filter(|(rank, _)| rank.can_be_grandmaster()))
    }
}

#[derive(Debug)]
struct Program {
    candidate: Candidate,
    /// From when on it has which rank, in order of time.
    ranks: Vec<(i64, Rank)>,
    /// If it is the configured grandmaster, it ranks as our node would in its place until it shows that it runs.
    /// Otherwise a program that is never heard would leave a healthy-looking network without it.
    presumed: Option<Rank>,
    answered_ns: i64,
}

impl Program {
    fn standing(&self, at_ns: i64) -> Option<(Rank, Candidate)> {
        let announced = self.ranks.iter().rfind(|(from_ns, _)| *from_ns <= at_ns).map(|&(_, rank)| rank);
        let rank = announced.or(self.presumed.filter(|_| at_ns < self.answered_ns))?;
        rank.can_be_grandmaster().then_some((rank, Candidate { identity: rank.clock, ..self.candidate }))
    }
}

/// A stretch for which a node is dead or frozen.
#[derive(Debug)]
struct Outage {
    node: u32,
    is_dead: bool,
    from_ns: i64,
    until_ns: i64,
}

/// The reference of some tracks over the whole run.
#[derive(Debug)]
pub(crate) struct Timeline {
    rule: Rule,
    outages: Vec<Outage>,
    /// The instants at which the reference may change.
    edges: BTreeSet<i64>,
    /// Each reference with its first instant, in order. The first is that of the start.
    references: Vec<(i64, Reference)>,
}

impl Timeline {
    /// The timeline of a domain with elected roles.
    pub(crate) fn elected(plan: &Plan, domain: &DomainSpec) -> Self {
        let candidate = |node| Candidate::new(plan, node, Timescale::Domain(domain.number));
        let (mut ours, mut programs) = (Vec::new(), Vec::new());
        for (node, spec) in
            plan.network().nodes.iter().enumerate().filter(|(node, _)| plan.is_member(domain.number, *node))
        {
            let priority1 = plan.preferred_priority1(domain, node);
            let rank = Rank::from(gptp::internal::system_identity(&spec.settings, priority1, identity_of(node)));
            if plan.kind(node) != NodeKind::Own {
                let presumed = (node == domain.grandmaster).then_some(rank);
                programs.push(Program {
                    candidate: candidate(node),
                    ranks: Vec::new(),
                    presumed,
                    answered_ns: i64::MAX,
                });
            } else {
                ours.push((rank, candidate(node)));
            }
        }
        let configured = candidate(domain.grandmaster);
        Self::new(plan, Rule::Elected(Election::new(domain.number, configured, ours, programs)))
    }

    /// The timeline of a domain with fixed roles whose hosted nodes may elect a grandmaster all the same. That is an
    /// election without candidates, so the configured grandmaster stays the reference.
    pub(crate) fn configured(plan: &Plan, domain: &DomainSpec) -> Self {
        let configured = Candidate::new(plan, domain.grandmaster, Timescale::Domain(domain.number));
        Self::new(plan, Rule::Elected(Election::new(domain.number, configured, Vec::new(), Vec::new())))
    }

    /// The time of `node` while it is alive, and `unless_alive`, if given, is dead.
    pub(crate) fn fixed(plan: &Plan, node: Candidate, unless_alive: Option<usize>) -> Self {
        Self::new(plan, Rule::Fixed { node, unless_alive: unless_alive.map(|node| node as u32) })
    }

    fn new(plan: &Plan, rule: Rule) -> Self {
        let mut timeline = Self { rule, outages: Vec::new(), edges: BTreeSet::from([0]), references: Vec::new() };
        plan.network().faults.iter().for_each(|fault| _ = timeline.add_fault(fault, 0));
        timeline.choose_from(0);
        timeline
    }

    pub(crate) fn is_elected(&self) -> bool {
        matches!(self.rule, Rule::Elected(_))
    }

    /// The one track that can be the reference, unless that is elected.
    pub(crate) fn fixed_track(&self) -> Option<u32> {
        if let Rule::Fixed { node, .. } = self.rule { node.track } else { None }
    }

    #[inline]
    pub(crate) fn at(&self, at_ns: i64) -> Reference {
        self.references[self.references.partition_point(|(from_ns, _)| *from_ns <= at_ns).saturating_sub(1)].1
    }

    /// Takes a fault, with no effect before `earliest_ns`.
    pub(crate) fn inject(&mut self, fault: &Fault, earliest_ns: i64) {
        if let Some(from_ns) = self.add_fault(fault, earliest_ns) {
            self.choose_from(from_ns);
        }
    }

    /// Takes a candidacy, with no effect before `earliest_ns`.
    pub(crate) fn candidacy(&mut self, candidacy: Candidacy, earliest_ns: i64) {
        let Rule::Elected(election) = &mut self.rule else { return };
        let found = election.programs.binary_search_by_key(&candidacy.node, |program| program.candidate.node as usize);
        let Some(program) = found.ok().map(|index| &mut election.programs[index]) else { return };
        let at_ns = candidacy.at_ns.max(earliest_ns);
        match candidacy.evidence {
            Evidence::Answered if program.presumed.is_some() => program.answered_ns = program.answered_ns.min(at_ns),
            Evidence::Announced { domain, rank } if domain == election.domain => {
                program.ranks.insert(program.ranks.partition_point(|(from_ns, _)| *from_ns <= at_ns), (at_ns, rank));
            }
            _ => return,
        }
        self.edges.insert(at_ns);
        self.choose_from(at_ns);
    }

    /// The program that has announced itself under a clock identity.
    pub(crate) fn program_named(&self, identity: ClockIdentity) -> Option<u32> {
        let Rule::Elected(election) = &self.rule else { return None };
        let is_named = |program: &&Program| program.ranks.iter().any(|(_, rank)| rank.clock == identity);
        election.programs.iter().find(is_named).map(|program| program.candidate.node)
    }

    /// Returns the fault's start, if it can change the reference.
    fn add_fault(&mut self, fault: &Fault, earliest_ns: i64) -> Option<i64> {
        let from_ns = ceiling_ns(fault.at).max(earliest_ns);
        let until_ns = fault.until.map_or(i64::MAX, ceiling_ns).max(from_ns);
        match (&fault.action, &mut self.rule) {
            (&(Action::NodeKill { node } | Action::NodeFreeze { node }), _) => {
                let is_dead = matches!(fault.action, Action::NodeKill { .. });
                self.outages.push(Outage { node: node as u32, is_dead, from_ns, until_ns });
            }
            (&Action::Set { node, setting }, Rule::Elected(election)) => {
                let changes = election.changes.entry(node as u32).or_default();
                let index = changes.partition_point(|earlier| earlier.start <= fault.at);
                changes.insert(index, Change { start: fault.at, in_force_ns: from_ns..until_ns, setting });
            }
            _ => return None,
        }
        self.edges.extend([from_ns, until_ns]);
        Some(from_ns)
    }

    /// Chooses the references from an edge on again.
    fn choose_from(&mut self, from_ns: i64) {
        self.references.retain(|(at_ns, _)| *at_ns < from_ns);
        for &at_ns in self.edges.range(from_ns..i64::MAX) {
            let reference = self.choose(at_ns);
            if self.references.last().is_none_or(|(_, last)| *last != reference) {
                self.references.push((at_ns, reference));
            }
        }
    }

    /// The reference at an instant later than all of `references`.
    fn choose(&self, at_ns: i64) -> Reference {
        let in_force = || self.outages.iter().filter(|outage| (outage.from_ns..outage.until_ns).contains(&at_ns));
        let is_dead = |node| in_force().any(|outage| outage.node == node && outage.is_dead);
        let election = match &self.rule {
            Rule::Elected(election) => election,
            Rule::Fixed { node, unless_alive } if !is_dead(node.node) && unless_alive.is_none_or(is_dead) => {
                return Reference::Living(*node);
            }
            Rule::Fixed { .. } => return Reference::Unchanged,
        };
        let out: BTreeSet<_> = in_force().map(|outage| outage.node).collect();
        let is_in = |(_, candidate): &(Rank, Candidate)| !out.contains(&candidate.node);
        let best = election.candidates(at_ns).filter(is_in).min_by_key(|it| it.0);
        let node = match (best, self.references.last()) {
            (Some((_, best)), _) => best,
            (None, Some((_, Reference::Living(last) | Reference::Unsampled { node: last, .. }))) => *last,
            (None, _) => election.configured,
        };
        if !is_dead(node.node) && (node.track.is_some() || node.keeps_host_time) {
            return Reference::Living(node);
        }
        // A node that has always been the reference has had no other time to continue.
        let is_another = |(_, earlier): &(i64, Reference)| matches!(earlier, Reference::Living(it) | Reference::Unsampled { node: it, .. } if it.node != node.node);
        let on_oscillator = node.gives_own_clock || node.keeps_host_time || !self.references.iter().any(is_another);
        Reference::Unsampled { node, on_oscillator }
    }
}
