import dftree.v1.AddRequest;
import dftree.v1.BatchRequest;
import dftree.v1.Cells;
import dftree.v1.Column;
import dftree.v1.Comparison;
import dftree.v1.CreateForestRequest;
import dftree.v1.DropForestRequest;
import dftree.v1.Field;
import dftree.v1.ForestServiceGrpc;
import dftree.v1.ForestServiceGrpc.ForestServiceBlockingStub;
import dftree.v1.Key;
import dftree.v1.MoveRequest;
import dftree.v1.Operation;
import dftree.v1.Operations;
import dftree.v1.SelectRequest;
import dftree.v1.SetValueRequest;
import dftree.v1.SubtreeSumRequest;
import dftree.v1.Term;
import dftree.v1.Type;
import dftree.v1.Value;
import io.grpc.ManagedChannelBuilder;
import io.grpc.Metadata;
import io.grpc.StatusRuntimeException;
import java.math.BigDecimal;
import java.util.List;
import java.util.UUID;

/** A dftree client from generated stubs. Its one argument is the server's HOST:PORT. */
public class Example {
  static final String FOREST = "java-" + UUID.randomUUID();
  static final Metadata.Key<String> REASON =
      Metadata.Key.of("dftree-reason", Metadata.ASCII_STRING_MARSHALLER);

  public static void main(String[] arguments) {
    var channel = ManagedChannelBuilder.forTarget(arguments[0]).usePlaintext().build();
    var forests = ForestServiceGrpc.newBlockingStub(channel);
    forests.createForest(CreateForestRequest.newBuilder()
        .setForest(FOREST)
        .setKeys(Type.TYPE_TEXT)
        .addColumns(Column.newBuilder().setName("salary").setType(Type.TYPE_INT))
        .addColumns(
            Column.newBuilder().setName("bonus").setNullableType(Type.TYPE_DECIMAL).setScale(2))
        .build());
    try {
      use(forests);
    } finally {
      forests.dropForest(DropForestRequest.newBuilder().setForest(FOREST).build());
      channel.shutdownNow();
    }
  }

  static void use(ForestServiceBlockingStub forests) {
    forests.add(hire("ceo", 300).build());
    forests.add(hire("cto", 200).setParent(key("ceo")).build());
    forests.add(hire("dev", 100).setParent(key("cto")).build());
    var sum = forests.subtreeSum(SubtreeSumRequest.newBuilder()
        .setForest(FOREST).setVertex(key("cto")).setColumn("salary").build());
    System.out.println("cto's team: " + sum.getResult().getIntValue());

    // A batch is columns. A list of one item stands for every row.
    var operations = Operations.newBuilder()
        .setSize(2)
        .addOperations(Operation.OPERATION_ADD_VALUE_)
        .addOperations(Operation.OPERATION_SUBTREE_SUM)
        .setVertex(Cells.newBuilder().addAllTexts(List.of("dev", "ceo")))
        .setColumn(Cells.newBuilder().addTexts("salary"))
        .setValue(Cells.newBuilder().addInts(25));
    var batch = forests.batch(BatchRequest.newBuilder()
        .setForest(FOREST).setOperations(operations).setRequestId(newId()).build());
    System.out.println("all, after a raise: " + batch.getResults().getCells().getInts(1));

    // Decimals are texts, so they stay exact.
    var tenth = Value.newBuilder().setDecimalValue(new BigDecimal("0.1").toString());
    for (var name : List.of("ceo", "cto", "dev")) {
      forests.setValue(SetValueRequest.newBuilder()
          .setForest(FOREST).setVertex(key(name)).setColumn("bonus").setValue(tenth).build());
    }
    var bonuses = forests.subtreeSum(SubtreeSumRequest.newBuilder()
        .setForest(FOREST).setVertex(key("ceo")).setColumn("bonus").build());
    System.out.println("bonuses: " + new BigDecimal(bonuses.getResult().getDecimalValue()));

    var salary = Field.newBuilder().setColumn("salary");
    var under250 = Term.newBuilder()
        .setColumn("salary")
        .setComparison(Comparison.COMPARISON_LESS)
        .setValue(Value.newBuilder().setIntValue(250));
    var pages = forests.select(SelectRequest.newBuilder()
        .setForest(FOREST).addWhere(under250).addFields(salary)
        .setOrderBy(salary).setDescending(true).build());
    pages.forEachRemaining(page -> System.out.println("best paid under 250: "
        + page.getKeys().getTextsList() + " " + page.getValues(0).getIntsList()));

    try {
      forests.move(MoveRequest.newBuilder()
          .setForest(FOREST).setVertex(key("ceo")).setParent(key("dev")).build());
    } catch (StatusRuntimeException error) {
      var reason = error.getTrailers().get(REASON);
      System.out.println("move: " + error.getStatus().getCode() + " " + reason);
    }
  }

  static AddRequest.Builder hire(String name, long salary) {
    return AddRequest.newBuilder()
        .setForest(FOREST)
        .setVertex(key(name))
        .putValues("salary", Value.newBuilder().setIntValue(salary).build())
        .setRequestId(newId());
  }

  static Key key(String text) {
    return Key.newBuilder().setTextKey(text).build();
  }

  static String newId() {
    return UUID.randomUUID().toString();
  }
}
