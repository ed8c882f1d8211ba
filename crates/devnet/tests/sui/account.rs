//! A Sui user who writes transactions by hand.

use semel_devnet::LocalChain;
use sui_crypto::{SuiSigner, ed25519::Ed25519PrivateKey};
use sui_rpc::{
    Client,
    field::{FieldMask, FieldMaskUtil},
    proto::sui::rpc::v2 as proto,
};
use sui_sdk_types::{
    Address, Argument, Command, GasPayment, Identifier, Input, MoveCall, Object, ObjectChange,
    ObjectReference, ProgrammableTransaction, StructTag, Transaction, TransactionEffects,
    TransactionExpiration, TransactionKind, UserSignature,
};
use tonic::Status;

use crate::{package, setting};

pub(crate) struct Account<'a> {
    chain: &'a dyn LocalChain,
    client: Client,
    key: Ed25519PrivateKey,
    pub(crate) address: Address,
    /// The first pays for gas.
    pub(crate) coins: Vec<Address>,
}

impl<'a> Account<'a> {
    /// One with at least two coins.
    pub(crate) async fn new(chain: &'a dyn LocalChain) -> Self {
        let (key, mut client) =
            (Ed25519PrivateKey::new(rand::random()), Client::new(setting(chain, "rpc_url")).unwrap());
        let address = key.public_key().derive_address();
        for _ in 0..2 {
            chain.fund(&address.to_string()).await.unwrap();
        }
        let request = proto::ListOwnedObjectsRequest::default()
            .with_owner(address.to_string())
            .with_object_type(StructTag::gas_coin().to_string())
            .with_read_mask(FieldMask::from_str("object_id"));
        let listed = client.state_client().list_owned_objects(request).await.unwrap().into_inner().objects;
        let coins = listed.iter().map(|coin| coin.object_id().parse().unwrap()).collect();
        Self { chain, client, key, address, coins }
    }

    pub(crate) async fn reference(&self, id: Address) -> ObjectReference {
        let request = proto::BatchGetObjectsRequest::default()
            .with_requests(vec![proto::GetObjectRequest::new(&id)])
            .with_read_mask(FieldMask::from_str("bcs"));
        let reply = self.client.clone().ledger_client().batch_get_objects(request).await.unwrap();
        let found = reply.into_inner().objects.remove(0).to_result().unwrap();
        let object: Object = found.bcs().deserialize().unwrap();
        ObjectReference::new(id, object.version(), object.digest())
    }

    pub(crate) async fn input(&self, id: Address) -> Input {
        Input::ImmutableOrOwned(self.reference(id).await)
    }

    pub(crate) fn call(&self, function: &'static str, inputs: &[u16]) -> Command {
        Command::MoveCall(MoveCall {
            package: package(self.chain),
            module: Identifier::from_static("seal"),
            function: Identifier::from_static(function),
            type_arguments: Vec::new(),
            arguments: inputs.iter().map(|input| Argument::Input(*input)).collect(),
        })
    }

    pub(crate) async fn transaction(&self, inputs: Vec<Input>, commands: Vec<Command>) -> Transaction {
        let objects = vec![self.reference(self.coins[0]).await];
        Transaction {
            kind: TransactionKind::ProgrammableTransaction(ProgrammableTransaction { inputs, commands }),
            sender: self.address,
            gas_payment: GasPayment { objects, owner: self.address, price: 1_000, budget: 50_000_000 },
            expiration: TransactionExpiration::None,
        }
    }

    pub(crate) async fn minting(&self) -> Transaction {
        self.transaction(vec![Input::Pure(self.address.as_bytes().into())], vec![self.call("mint", &[0])])
            .await
    }

    pub(crate) async fn mint(&self) -> Address {
        let effects = self.run(&self.minting().await).await;
        let mut changes = effects.object_changes();
        *changes.find(|change| matches!(change, ObjectChange::Created { .. })).unwrap().object_id()
    }

    pub(crate) fn sign(&self, transaction: &Transaction) -> UserSignature {
        self.key.sign_transaction(transaction).unwrap()
    }

    /// Signs and sends, and waits for a checkpoint.
    pub(crate) async fn run(&self, transaction: &Transaction) -> TransactionEffects {
        let effects = self.send(transaction, vec![self.sign(transaction)]).await.unwrap();
        self.chain.finalize().await.unwrap();
        effects
    }

    pub(crate) async fn send(
        &self,
        transaction: &Transaction,
        signatures: Vec<UserSignature>,
    ) -> Result<TransactionEffects, Status> {
        let request = proto::ExecuteTransactionRequest::default()
            .with_transaction(transaction.clone())
            .with_signatures(signatures.into_iter().map(Into::into).collect())
            .with_read_mask(FieldMask::from_str("effects.bcs"));
        let reply = self.client.clone().execution_client().execute_transaction(request).await?;
        Ok(reply.get_ref().transaction().effects().bcs().deserialize().unwrap())
    }
}
