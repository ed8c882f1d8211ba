//! The commands of a programmable transaction, with the functions of `contracts/sui` modelled in Rust.

use std::collections::{BTreeMap, HashSet};

use sui_sdk_types::{
    Address, Argument, Command, CommandArgumentError, Digest, Event, ExecutionError, ExecutionStatus,
    Identifier, Input, MoveCall, MovePackage, Object, ObjectData, Owner, ProgrammableTransaction, Publish,
    StructTag, Transaction,
};

use super::state::{MIST_PER_BYTE, State, Value};

/// Runs the commands, or names the failure and its command.
pub(super) fn run(
    transaction: &Transaction,
    program: &ProgrammableTransaction,
    state: State,
) -> Result<State, Box<ExecutionStatus>> {
    let digest = transaction.digest();
    let failure = |error, command| Box::new(ExecutionStatus::Failure { error, command });
    let mut run =
        Run { transaction, program, digest, state, results: Vec::new(), moved: HashSet::new(), ids: 0 };
    for (position, command) in (0..).zip(&program.commands) {
        let results = run.command(command).map_err(|error| failure(error, Some(position)))?;
        run.results.push(results);
    }
    if run.state.values.values().any(|value| value.owner.is_none()) {
        return Err(failure(ExecutionError::UnusedValueWithoutDrop { result: 0, subresult: 0 }, None));
    }
    Ok(run.state)
}

struct Run<'a> {
    transaction: &'a Transaction,
    program: &'a ProgrammableTransaction,
    digest: Digest,
    state: State,
    results: Vec<Vec<Address>>,
    moved: HashSet<Address>,
    ids: u64,
}

type Step<T> = Result<T, ExecutionError>;

const BAD_ARGUMENT: ExecutionError =
    ExecutionError::CommandArgumentError { argument: 0, kind: CommandArgumentError::TypeMismatch };

fn type_in(package: Address, module: &'static str, name: &'static str) -> StructTag {
    StructTag::new(package, Identifier::from_static(module), Identifier::from_static(name), Vec::new())
}

impl Run<'_> {
    fn command(&mut self, command: &Command) -> Step<Vec<Address>> {
        match command {
            Command::MoveCall(call) => self.call(call).map(|()| Vec::new()),
            Command::Publish(publish) => self.publish(publish).map(|capability| vec![capability]),
            Command::SplitCoins(split) => {
                split.amounts.iter().map(|amount| self.split(split.coin, *amount)).collect()
            }
            Command::TransferObjects(transfer) => {
                let owner = Owner::Address(Address::new(self.pure(transfer.address)?));
                for argument in &transfer.objects {
                    let value = self.value(*argument)?;
                    if !value.has_store() {
                        return Err(ExecutionError::InvalidTransferObject);
                    }
                    value.owner = Some(owner);
                    let id = value.id;
                    self.moved.insert(id);
                }
                Ok(Vec::new())
            }
            _ => Err(ExecutionError::FeatureNotYetSupported),
        }
    }

    fn call(&mut self, call: &MoveCall) -> Step<()> {
        let ours = |name| type_in(call.package, "seal", name);
        if !call.type_arguments.is_empty() {
            return Err(ExecutionError::TypeArityMismatch);
        }
        match (call.module.as_str(), call.function.as_str(), call.arguments.as_slice()) {
            ("seal", "mint", [owner]) => {
                let owner = Address::new(self.pure(*owner)?);
                self.create(ours("Seal"), &[], Some(owner));
            }
            ("seal", "close", [seal, message]) => {
                let (seal, message) = (self.destroy(*seal, &ours("Seal"))?, self.pure::<32>(*message)?);
                self.state.events.push(Event {
                    package_id: call.package,
                    module: call.module.clone(),
                    sender: self.transaction.sender,
                    type_: ours("Closed"),
                    contents: [seal.id.into_inner(), message].concat(),
                });
            }
            ("seal", "make_immutable", [capability]) => {
                let capability =
                    self.destroy(*capability, &type_in(Address::TWO, "package", "UpgradeCap"))?;
                let package = capability.fields.first_chunk().ok_or(BAD_ARGUMENT)?;
                self.create(ours("Immutable"), &[], Some(Address::new(*package)));
            }
            _ => return Err(ExecutionError::FunctionNotFound),
        }
        Ok(())
    }

    fn split(&mut self, coin: Argument, amount: Argument) -> Step<Address> {
        let amount = u64::from_le_bytes(self.pure(amount)?);
        let coin =
            Some(self.value(coin)?).filter(|coin| coin.type_.is_coin().is_some()).ok_or(BAD_ARGUMENT)?;
        let rest = coin.balance().checked_sub(amount).ok_or(ExecutionError::InsufficientCoinBalance)?;
        coin.fields = rest.to_le_bytes().into();
        let type_ = coin.type_.clone();
        Ok(self.create(type_, &amount.to_le_bytes(), None))
    }

    fn publish(&mut self, publish: &Publish) -> Step<Address> {
        if ![Address::from_static("0x1"), Address::TWO].iter().all(|id| publish.dependencies.contains(id)) {
            return Err(ExecutionError::PublishUpgradeMissingDependency);
        }
        let id = self.fresh_id();
        let modules = publish.modules.iter().map(|module| super::bytecode::place(module, id));
        let modules: BTreeMap<_, _> = modules.collect::<Step<_>>()?;
        let deposit = MIST_PER_BYTE * modules.values().map(|module| 2 * module.len() as u64).sum::<u64>();
        let package = MovePackage {
            id,
            version: 1,
            modules,
            type_origin_table: Vec::new(),
            linkage_table: BTreeMap::new(),
        };
        self.state.packages.push(Object::new(
            ObjectData::Package(package),
            Owner::Immutable,
            self.digest,
            deposit,
        ));
        let fields = [id.as_bytes(), &1u64.to_le_bytes(), &[0]].concat();
        Ok(self.create(type_in(Address::TWO, "package", "UpgradeCap"), &fields, None))
    }

    fn fresh_id(&mut self) -> Address {
        self.ids += 1;
        Address::derive_id(self.digest, self.ids - 1)
    }

    fn create(&mut self, type_: StructTag, fields: &[u8], owner: Option<Address>) -> Address {
        let id = self.fresh_id();
        self.state
            .values
            .insert(id, Value { owner: owner.map(Owner::Address), ..Value::new(type_, id, fields) });
        id
    }

    fn destroy(&mut self, argument: Argument, expected: &StructTag) -> Step<Value> {
        let id = self.value(argument)?.id;
        self.state.values.remove(&id).filter(|value| value.type_ == *expected).ok_or(BAD_ARGUMENT)
    }

    fn pure<const N: usize>(&self, argument: Argument) -> Step<[u8; N]> {
        let Argument::Input(position) = argument else { return Err(BAD_ARGUMENT) };
        match self.program.inputs.get(usize::from(position)) {
            Some(Input::Pure(bytes)) => bytes.as_slice().try_into().map_err(|_| BAD_ARGUMENT),
            _ => Err(BAD_ARGUMENT),
        }
    }

    /// An object that has been neither moved nor destroyed.
    fn value(&mut self, argument: Argument) -> Step<&mut Value> {
        let results = |command: u16| self.results.get(usize::from(command));
        let id = match argument {
            Argument::Gas => self.transaction.gas_payment.objects.first().map(|coin| coin.object_id()),
            Argument::Input(position) => match self.program.inputs.get(usize::from(position)) {
                Some(Input::ImmutableOrOwned(object)) => Some(object.object_id()),
                _ => None,
            },
            Argument::Result(command) => {
                results(command).filter(|all| all.len() == 1).and_then(|all| all.first())
            }
            Argument::NestedResult(command, index) => {
                results(command).and_then(|all| all.get(usize::from(index)))
            }
        };
        let id = id.copied().filter(|id| !self.moved.contains(id));
        id.and_then(|id| self.state.values.get_mut(&id)).ok_or(BAD_ARGUMENT)
    }
}
